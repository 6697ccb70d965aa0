import { createRequire } from 'node:module';
import type { KafkaMessage } from 'kafkajs';
import { describeError } from './kafka-errors.js';

/** Where the fields of a record batch's header are. No codec compresses it. */
const AT = { length: 8, magic: 16, attributes: 21, lastOffsetDelta: 23, maxTimestamp: 35, producerId: 43 };
const LENGTH_END_BYTES = 12;
const HEADER_BYTES = 61;
const BATCH_MAGIC = 2;
const IN_TRANSACTION = 0x10;

interface Decoder {
  buffer: Buffer;
  offset: number;
}

type StandIn = KafkaMessage & { unreadable?: string };

const require = createRequire(import.meta.url);
const DECODE_MESSAGES = require.resolve('kafkajs/src/protocol/requests/fetch/v4/decodeMessages');
const Decoder: new (bytes: Buffer) => Decoder = require('kafkajs/src/protocol/decoder');
const decodeBatch: (
  decoder: Decoder,
) => Promise<{ records: KafkaMessage[] }> = require('kafkajs/src/protocol/recordBatch/v0/decoder');
const decodeWhole: (decoder: Decoder) => Promise<KafkaMessage[]> = require(DECODE_MESSAGES);

/** Throws the reason if this is no record, but stands for a batch that could not be read. */
export function checkReadable({ unreadable }: StandIn): void {
  if (unreadable !== undefined) throw new Error(unreadable);
}

/** Has the batch's last offset, so that reading goes on behind it, and all its bytes as the value. */
function standIn(batch: Buffer, error: unknown): StandIn {
  const first = batch.readBigInt64BE(0);
  const last = first + BigInt(Math.max(0, batch.readInt32BE(AT.lastOffsetDelta)));
  const unreadable = `The batch of records ${first} to ${last} cannot be read: ${describeError(error)}`;
  // With these kafkajs leaves it out if its transaction was aborted.
  const batchContext = {
    producerId: String(batch.readBigInt64BE(AT.producerId)),
    inTransaction: (batch.readInt16BE(AT.attributes) & IN_TRANSACTION) !== 0,
  };
  const timestamp = String(batch.readBigInt64BE(AT.maxTimestamp));
  const record = { key: null, value: batch, headers: {}, attributes: 0, offset: String(last), timestamp, batchContext };
  return { ...record, unreadable };
}

async function decodeOneByOne(batches: Buffer): Promise<KafkaMessage[]> {
  const records: KafkaMessage[][] = [];
  for (let at = 0; at + HEADER_BYTES <= batches.length; ) {
    const size = LENGTH_END_BYTES + batches.readInt32BE(at + AT.length);
    if (size < HEADER_BYTES) throw new Error('Kafka sent a batch of records whose header is damaged.');
    // A fetch may end in the middle of a batch.
    if (at + size > batches.length) break;
    const batch = batches.subarray(at, at + size);
    try {
      records.push((await decodeBatch(new Decoder(batch))).records);
    } catch (error) {
      records.push([standIn(batch, error)]);
    }
    at += size;
  }
  return records.flat();
}

async function decodeMessages(decoder: Decoder): Promise<KafkaMessage[]> {
  const { buffer, offset } = decoder;
  try {
    return await decodeWhole(decoder);
  } catch (error) {
    const batches = buffer.subarray(offset + 4, decoder.offset);
    if (batches[AT.magic] !== BATCH_MAGIC) throw error;
    return decodeOneByOne(batches);
  }
}

/**
 * kafkajs fails a whole fetch for one bad batch, every time, and does not say which. It loads its fetch decoders at the
 * process's first fetch, so call this before.
 */
export function tolerateUnreadableBatches(): void {
  (require.cache[DECODE_MESSAGES] as NodeJS.Module).exports = decodeMessages;
}
