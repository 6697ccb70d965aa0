import { unpack } from './compression.js';
import type { FetchedRecord, RecordHeaders } from './fetched-record.js';
import { kafkajsModule } from './internals.js';

// Kafka's record batch of version 2: https://kafka.apache.org/documentation/#recordbatch

/** Where the fields of a batch's header are. No codec compresses it. */
const AT = { crc: 17, attributes: 21, lastDelta: 23, firstTime: 27, maxTime: 35, producerId: 43, count: 57 };
const HEADER_BYTES = 61;
const HAS_APPEND_TIME = 0x08;
const IS_TRANSACTIONAL = 0x10;
const IS_CONTROL = 0x20;
const ABORT_MARKER = 0;
const MAX_VARINT_BYTES = 5;
const MAX_VARLONG_BYTES = 10;
/** Headers become objects and strings on the heap, which keys and values do not. */
const MAX_HEADERS = 10_000;
const MAX_HEADER_BYTES = 4 * 1024 * 1024;
/** A record that is cut from a larger buffer is copied, so that it does not keep all of that in memory. */
const MAX_SHARED_BYTES = 4 * 1024 * 1024;

const crc32c = kafkajsModule<(bytes: Buffer) => number>('protocol/recordBatch/crc32C/crc32C');

/** A batch of any version, whose records are unpacked only on demand. */
export interface Batch {
  readonly bytes: Buffer;
  readonly firstOffset: number;
  readonly lastOffset: number;
  readonly timestamp: string;
  /** The id of the producer, if the batch is part of a transaction or ends one. */
  readonly transactionOf?: bigint;
  /** It is Kafka's own, such as the marker at the end of a transaction. */
  readonly isControl: boolean;
  readonly isAbortMarker: boolean;
  /** Those from that offset on, each with the bytes and the headers that it took. Throws if the batch is damaged. */
  records(from: number): Iterable<{ record: FetchedRecord; bytes: number; headers: number }>;
}

class Cursor {
  at = 0;

  constructor(readonly bytes: Buffer) {}

  get left(): number {
    return this.bytes.length - this.at;
  }

  byte(): number {
    if (this.left < 1) throw new Error('A record is cut short.');
    return this.bytes[this.at++] as number;
  }

  varint(): number {
    let zigzag = 0;
    for (let index = 0; index < MAX_VARINT_BYTES; index++) {
      const byte = this.byte();
      zigzag |= (byte & 0x7f) << (7 * index);
      if (byte < 0x80) return (zigzag >>> 1) ^ -(zigzag & 1);
    }
    throw new Error('A number in a record is too long.');
  }

  varlong(): bigint {
    let zigzag = 0n;
    for (let index = 0; index < MAX_VARLONG_BYTES; index++) {
      const byte = this.byte();
      zigzag |= BigInt(byte & 0x7f) << BigInt(7 * index);
      if (byte < 0x80) return (zigzag >> 1n) ^ -(zigzag & 1n);
    }
    throw new Error('A number in a record is too long.');
  }

  /** Bytes that follow their length. */
  field(): Buffer | null {
    const length = this.varint();
    if (length < 0) return null;
    if (length > this.left) throw new Error('A record is cut short.');
    this.at += length;
    return this.bytes.subarray(this.at - length, this.at);
  }

  requiredField(): Buffer {
    const field = this.field();
    if (!field) throw new Error('A length in a record is negative.');
    return field;
  }
}

function readHeaders(cursor: Cursor, count: number, headers: RecordHeaders): void {
  for (let left = count; left > 0; left--) {
    const name = cursor.requiredField().toString();
    const value = cursor.field();
    const earlier = headers[name];
    if (Array.isArray(earlier)) earlier.push(value);
    else headers[name] = earlier === undefined ? value : [earlier, value];
  }
}

export class RecordBatch implements Batch {
  readonly firstOffset: number;
  readonly lastOffset: number;
  readonly transactionOf: bigint | undefined;
  readonly isControl: boolean;
  private readonly attributes: number;

  constructor(readonly bytes: Buffer) {
    if (bytes.length < HEADER_BYTES) throw new Error('Kafka sent a batch of records whose header is damaged.');
    this.attributes = bytes.readInt16BE(AT.attributes);
    this.firstOffset = Number(bytes.readBigInt64BE(0));
    // Compaction keeps this, even when it removes the last record or all of them.
    this.lastOffset = this.firstOffset + Math.max(0, bytes.readInt32BE(AT.lastDelta));
    this.transactionOf = this.attributes & IS_TRANSACTIONAL ? bytes.readBigInt64BE(AT.producerId) : undefined;
    this.isControl = (this.attributes & IS_CONTROL) !== 0;
  }

  get timestamp(): string {
    return String(this.bytes.readBigInt64BE(AT.maxTime));
  }

  get isAbortMarker(): boolean {
    if (!this.isControl) return false;
    // A marker's key is a version and a type, of two bytes each.
    const [marker] = this.records(this.firstOffset);
    return marker?.record.key?.readInt16BE(2) === ABORT_MARKER;
  }

  *records(from: number) {
    const { bytes, attributes } = this;
    if (crc32c(bytes.subarray(AT.attributes)) !== bytes.readUInt32BE(AT.crc)) throw new Error('Its checksum is wrong.');
    const count = bytes.readInt32BE(AT.count);
    if (count === 0) return;
    const all = new Cursor(unpack(attributes, bytes.subarray(HEADER_BYTES)));
    const firstTime = bytes.readBigInt64BE(AT.firstTime);
    const appendTime = attributes & HAS_APPEND_TIME ? this.timestamp : undefined;
    let previous = this.firstOffset - 1;
    for (let left = count; left > 0; left--) {
      const shared = all.requiredField();
      const cursor = new Cursor(all.bytes.length > MAX_SHARED_BYTES ? Buffer.from(shared) : shared);
      // The record's attributes, which are unused.
      cursor.byte();
      const timeDelta = cursor.varlong();
      const offset = this.firstOffset + cursor.varint();
      if (offset <= previous || offset > this.lastOffset) throw new Error("Its records' offsets are out of order.");
      previous = offset;
      if (offset < from) continue;
      const record: FetchedRecord = {
        offset: String(offset),
        timestamp: appendTime ?? String(BigInt.asIntN(64, firstTime + timeDelta)),
        key: cursor.field(),
        value: cursor.field(),
        headers: Object.create(null),
      };
      const headers = cursor.varint();
      if (headers <= MAX_HEADERS && cursor.left <= MAX_HEADER_BYTES) readHeaders(cursor, headers, record.headers);
      else record.unreadable = `The record has over ${MAX_HEADERS} headers, or over ${MAX_HEADER_BYTES} bytes of them.`;
      yield { record, bytes: shared.length, headers: Math.max(0, headers) };
    }
    if (all.left > 0) throw new Error('It holds more records than it says.');
  }
}
