import { Encoder, kafkajsModule, readInt64, writeInt64 } from './internals.js';
import type { Request } from './requests.js';

// Kafka's Produce, whose request is the same from version 3 to 7, with record batches of version 2.

const VERSIONS = { min: 3, max: 7 };
/** From this version on, a partition's answer ends with its oldest offset. */
const HAS_LOG_START = 5;
const ALL_REPLICAS = -1;
/** How long a leader waits for its replicas. */
const REPLICATION_TIMEOUT_MS = 5000;
/** Where the fields of a partition in the response are. */
const AT = { errorCode: 4, appendTime: 14, logStart: 22 };
const BATCH_MAGIC = 2;
const NO_PRODUCER_ID = -1;
const NULL_LENGTH = -1;
const MAX_VARINT_BYTES = 5;
/** A generous guess at a record's lengths and share of its batch, and at our own memory for it. */
const RECORD_OVERHEAD_BYTES = 128;

const crc32c = kafkajsModule<(bytes: Buffer) => number>('protocol/recordBatch/crc32C/crc32C');

type Bytes = Buffer | string | null | undefined;

export interface OutgoingRecord {
  /** The default follows from the key. */
  partition?: number;
  key: Buffer | null;
  value: Buffer | null;
  /** A list repeats the name. */
  headers?: Record<string, Bytes | Bytes[]>;
}

interface PartitionRecords {
  partition: number;
  items: OutgoingRecord[];
}

export interface Produced {
  errorCode: number;
  /** The broker's timestamp if the topic is set to use that, or else -1. */
  appendTime: number;
}

function forEachHeader({ headers }: OutgoingRecord, visit: (name: string, value: Bytes) => void): void {
  for (const name in headers) {
    const value = headers[name];
    if (Array.isArray(value)) for (const each of value) visit(name, each);
    else visit(name, value);
  }
}

/** Roughly what it takes, in a request and in memory. */
export function recordBytes(record: OutgoingRecord): number {
  let bytes = RECORD_OVERHEAD_BYTES + (record.key?.length ?? 0) + (record.value?.length ?? 0);
  forEachHeader(record, (name, value) => {
    bytes += name.length + (value?.length ?? 0);
  });
  return bytes;
}

/** Every record gets the timestamp `now`. The answer is by partition. */
export function produceRequest(
  topic: string,
  batches: PartitionRecords[],
  now: number,
): Request<Map<number, Produced>> {
  return {
    api: 'Produce',
    versions: VERSIONS,
    waitMs: REPLICATION_TIMEOUT_MS,
    encode: () => encodeProduce(topic, batches, now),
    decode: decodeProduce,
  };
}

/** The same bytes as kafkajs writes, without its buffers for each record, header and batch. */
function encodeProduce(topic: string, batches: PartitionRecords[], now: number): Encoder {
  let bytes = RECORD_OVERHEAD_BYTES;
  for (const { items } of batches) for (const record of items) bytes += recordBytes(record);
  const out = new Encoder(bytes).writeString(null).writeInt16(ALL_REPLICAS).writeInt32(REPLICATION_TIMEOUT_MS);
  out.writeInt32(1).writeString(topic).writeInt32(batches.length);
  for (const { partition, items } of batches) {
    const sizeAt = out.writeInt32(partition).offset;
    writeBatch(out.writeInt32(0), items, now);
    fillInSize(out, sizeAt);
  }
  return out;
}

function decodeProduce(response: Buffer, version: number): Map<number, Produced> {
  const results = new Map<number, Produced>();
  if (response.readInt32BE(0) === 0) return results;
  const countAt = 6 + response.readInt16BE(4);
  let at = countAt + 4;
  for (let left = response.readInt32BE(countAt); left > 0; left--) {
    results.set(response.readInt32BE(at), {
      errorCode: response.readInt16BE(at + AT.errorCode),
      appendTime: readInt64(response, at + AT.appendTime),
    });
    at += AT.logStart + (version >= HAS_LOG_START ? 8 : 0);
  }
  return results;
}

/** Sets the four bytes at `at` to the number of bytes that follow them. */
function fillInSize(out: Encoder, at: number): void {
  out.buf.writeInt32BE(out.offset - at - 4, at);
}

function writeBatch(out: Encoder, messages: OutgoingRecord[], now: number): void {
  // The broker sets the first offset and the leader's epoch.
  writeInt64(out, 0);
  const sizeAt = out.offset;
  const crcAt = out.writeInt32(0).writeInt32(0).writeInt8(BATCH_MAGIC).offset;
  const attributes = 0;
  const lastOffsetDelta = messages.length - 1;
  out.writeInt32(0).writeInt16(attributes).writeInt32(lastOffsetDelta);
  // The first and the last timestamp.
  writeInt64(out, now);
  writeInt64(out, now);
  // The producer's id, epoch and sequence number.
  writeInt64(out, NO_PRODUCER_ID);
  out.writeInt16(0).writeInt32(0).writeInt32(messages.length);
  for (const [index, message] of messages.entries()) writeRecord(out, message, index);
  fillInSize(out, sizeAt);
  out.buf.writeUInt32BE(crc32c(out.buf.subarray(crcAt + 4, out.offset)), crcAt);
}

function writeRecord(out: Encoder, record: OutgoingRecord, offsetDelta: number): void {
  const { key, value } = record;
  let headers = 0;
  // The attributes and the timestamp's delta are a zero byte each.
  let bytes = 2 + varintBytes(offsetDelta) + fieldBytes(key) + fieldBytes(value);
  forEachHeader(record, (name, header) => {
    headers++;
    bytes += fieldBytes(name) + fieldBytes(header);
  });
  bytes += varintBytes(headers);
  out.ensureAvailable(MAX_VARINT_BYTES + bytes);
  writeVarint(out, bytes);
  writeVarint(out.writeInt16(0), offsetDelta);
  writeField(out, key);
  writeField(out, value);
  writeVarint(out, headers);
  forEachHeader(record, (name, header) => {
    writeField(out, name);
    writeField(out, header);
  });
}

const zigzag = (value: number) => (value << 1) ^ (value >> 31);
const varintBytes = (value: number) => Math.ceil((32 - Math.clz32(zigzag(value) | 1)) / 7);
const lengthOf = (field: Bytes) => (field === null || field === undefined ? NULL_LENGTH : Buffer.byteLength(field));

function fieldBytes(field: Bytes): number {
  const length = lengthOf(field);
  return varintBytes(length) + Math.max(0, length);
}

function writeVarint(out: Encoder, value: number): void {
  let rest = zigzag(value);
  for (; rest > 0x7f; rest >>>= 7) out.buf[out.offset++] = (rest & 0x7f) | 0x80;
  out.buf[out.offset++] = rest;
}

function writeField(out: Encoder, field: Bytes): void {
  writeVarint(out, lengthOf(field));
  if (typeof field === 'string') out.offset += out.buf.write(field, out.offset);
  else if (field) out.offset += field.copy(out.buf, out.offset);
}
