import type { Message } from 'kafkajs';
import { Encoder, kafkajsModule, writeInt64 } from './internals.js';

// Kafka's Produce, which is the same from version 3 to 7, with record batches of version 2.

export const PRODUCE_VERSION = 7;

const BATCH_MAGIC = 2;
const NO_PRODUCER_ID = -1;
const NULL_LENGTH = -1;
const MAX_VARINT_BYTES = 5;
/** Only a first guess at the size, for a record's lengths, headers and share of its batch. */
const RECORD_FRAMING_BYTES = 160;

const crc32c = kafkajsModule<(bytes: Buffer) => number>('protocol/recordBatch/crc32C/crc32C');

type Bytes = Buffer | string | null | undefined;

export interface ProduceRequest {
  acks: number;
  timeout: number;
  compression: number;
  transactionalId?: string;
  producerId: number;
  topicData: { topic: string; partitions: { partition: number; messages: Message[] }[] }[];
}

const everyMessage = ({ topicData }: ProduceRequest, test: (message: Message) => boolean) =>
  topicData.every(({ partitions }) => partitions.every(({ messages }) => messages.every(test)));

function isPlainMessage({ timestamp, headers }: Message): boolean {
  for (const name in headers) if (Array.isArray(headers[name])) return false;
  return timestamp === undefined;
}

/** Whether `encodeProduce` can write it: no compression or producer id, and no record's own time or repeated header. */
export function isPlainProduce(request: ProduceRequest): boolean {
  const { compression, transactionalId, producerId } = request;
  return !compression && !transactionalId && producerId === NO_PRODUCER_ID && everyMessage(request, isPlainMessage);
}

/** The same bytes as kafkajs writes, without its buffers for each record, header and batch. */
export function encodeProduce({ acks, timeout, topicData }: ProduceRequest, now: number): Encoder {
  let bytes = RECORD_FRAMING_BYTES;
  for (const { messages } of topicData[0]?.partitions ?? []) {
    for (const { key, value } of messages) bytes += RECORD_FRAMING_BYTES + (key?.length ?? 0) + (value?.length ?? 0);
  }
  const out = new Encoder(bytes).writeString(null).writeInt16(acks).writeInt32(timeout).writeInt32(topicData.length);
  for (const { topic, partitions } of topicData) {
    out.writeString(topic).writeInt32(partitions.length);
    for (const { partition, messages } of partitions) {
      const sizeAt = out.writeInt32(partition).offset;
      writeBatch(out.writeInt32(0), messages, now);
      fillInSize(out, sizeAt);
    }
  }
  return out;
}

/** Sets the four bytes at `at` to the number of bytes that follow them. */
function fillInSize(out: Encoder, at: number): void {
  out.buf.writeInt32BE(out.offset - at - 4, at);
}

function writeBatch(out: Encoder, messages: Message[], now: number): void {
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

function writeRecord(out: Encoder, { key, value, headers = {} }: Message, offsetDelta: number): void {
  const names = Object.keys(headers);
  // The attributes and the timestamp's delta are a zero byte each.
  let bytes = 2 + varintBytes(offsetDelta) + fieldBytes(key) + fieldBytes(value) + varintBytes(names.length);
  for (const name of names) bytes += fieldBytes(name) + fieldBytes(headers[name] as Bytes);
  out.ensureAvailable(MAX_VARINT_BYTES + bytes);
  writeVarint(out, bytes);
  writeVarint(out.writeInt16(0), offsetDelta);
  writeField(out, key);
  writeField(out, value);
  writeVarint(out, names.length);
  for (const name of names) {
    writeField(out, name);
    writeField(out, headers[name] as Bytes);
  }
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
