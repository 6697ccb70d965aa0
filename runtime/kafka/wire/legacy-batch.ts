import { isCompressed, unpack } from './compression.js';
import type { FetchedRecord } from './fetched-record.js';
import type { Batch } from './record-batch.js';

// Kafka's messages of versions 0 and 1: https://kafka.apache.org/documentation/#messageset
// Brokers no longer write them, but serve those that an old topic still has.

const AT = { length: 8, magic: 16, attributes: 17, timestamp: 18 };
const LENGTH_END_BYTES = 12;
const HAS_APPEND_TIME = 0x08;
const NO_TIMESTAMP = '-1';

const offsetOf = (message: Buffer) => Number(message.readBigInt64BE(0));
const hasTimestamp = (message: Buffer) => message.readInt8(AT.magic) > 0;
const timestampOf = (message: Buffer) =>
  hasTimestamp(message) ? String(message.readBigInt64BE(AT.timestamp)) : NO_TIMESTAMP;

function keyAndValue(message: Buffer): Pick<FetchedRecord, 'key' | 'value'> {
  let at = AT.timestamp + (hasTimestamp(message) ? 8 : 0);
  const field = () => {
    const length = message.readInt32BE(at);
    at += 4 + Math.max(0, length);
    if (at > message.length) throw new Error('A record is cut short.');
    return length < 0 ? null : Buffer.from(message.subarray(at - length, at));
  };
  return { key: field(), value: field() };
}

function* split(messages: Buffer): Iterable<Buffer> {
  for (let at = 0; at < messages.length; ) {
    const end = at + LENGTH_END_BYTES + messages.readUInt32BE(at + AT.length);
    yield messages.subarray(at, end);
    at = end;
  }
}

/** One message. If it is compressed, its value holds further messages, and its offset is that of their last. */
export class LegacyBatch implements Batch {
  readonly firstOffset: number;
  readonly lastOffset: number;
  readonly isControl = false;
  readonly isAbortMarker = false;

  constructor(readonly bytes: Buffer) {
    this.firstOffset = offsetOf(bytes);
    this.lastOffset = this.firstOffset;
  }

  get timestamp(): string {
    return timestampOf(this.bytes);
  }

  *records(from: number) {
    const attributes = this.bytes.readInt8(AT.attributes);
    const messages = isCompressed(attributes)
      ? unpack(attributes, keyAndValue(this.bytes).value ?? Buffer.alloc(0))
      : this.bytes;
    // In version 1 the inner offsets are relative. In version 0 they are not, and the shift is 0.
    let shift = 0;
    for (const message of split(messages)) shift = this.lastOffset - offsetOf(message);
    for (const message of split(messages)) {
      const offset = offsetOf(message) + shift;
      if (offset < from) continue;
      const timestamp = attributes & HAS_APPEND_TIME ? this.timestamp : timestampOf(message);
      const record = { offset: String(offset), timestamp, ...keyAndValue(message), headers: Object.create(null) };
      yield { record, bytes: message.length, headers: 0 };
    }
  }
}
