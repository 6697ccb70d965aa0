import { describeError } from '../kafka-errors.js';
import type { FetchedRecord } from './fetched-record.js';
import { LegacyBatch } from './legacy-batch.js';
import { type Batch, RecordBatch } from './record-batch.js';

/** Every version of a batch begins with an offset and a length, and has its version in the same place. */
const AT = { length: 8, magic: 16 };
const LENGTH_END_BYTES = 12;
const SHORTEST_BATCH_BYTES = 26;
const RECORD_BATCH_MAGIC = 2;

/** A fetch's own limit counts compressed bytes, and so bounds neither memory nor the time that decoding takes. */
export const DECODED_BYTES = 8 * 1024 * 1024;
/** Roughly what the objects take on the heap. */
const RECORD_OVERHEAD_BYTES = 512;
const HEADER_OVERHEAD_BYTES = 128;

export interface AbortedTransaction {
  producerId: bigint;
  firstOffset: number;
}

export interface DecodedRecords {
  messages: FetchedRecord[];
  /** Where the next fetch begins. It equals `from` if not even one batch came whole. */
  next: number;
}

/** A fetch may end in the middle of a batch, which is left out. */
function* wholeBatches(bytes: Buffer): Iterable<Batch> {
  for (let at = 0; at + LENGTH_END_BYTES <= bytes.length; ) {
    const size = LENGTH_END_BYTES + bytes.readInt32BE(at + AT.length);
    if (size < SHORTEST_BATCH_BYTES) throw new Error('Kafka sent a batch of records whose header is damaged.');
    if (at + size > bytes.length) return;
    const batch = bytes.subarray(at, at + size);
    yield batch.readUInt8(AT.magic) < RECORD_BATCH_MAGIC ? new LegacyBatch(batch) : new RecordBatch(batch);
    at += size;
  }
}

/** Gives a test that must see every batch, in order. A producer's batches are aborted from a first offset to a marker. */
function abortFilter(aborted: readonly AbortedTransaction[]): (batch: Batch) => boolean {
  // Kafka lists them in the order in which they ended.
  const ahead = [...aborted].sort((a, b) => b.firstOffset - a.firstOffset);
  const aborting = new Set<bigint>();
  return (batch) => {
    const { transactionOf, lastOffset } = batch;
    if (transactionOf === undefined) return false;
    for (let first = ahead.at(-1); first && first.firstOffset <= lastOffset; first = ahead.at(-1)) {
      aborting.add(first.producerId);
      ahead.pop();
    }
    if (!aborting.has(transactionOf)) return false;
    if (batch.isAbortMarker) aborting.delete(transactionOf);
    return true;
  };
}

/** Has the batch's last offset, so that reading goes on behind it. */
function standIn({ bytes, firstOffset, lastOffset, timestamp }: Batch, from: number, error: unknown): FetchedRecord {
  const offsets = `${Math.max(from, firstOffset)} to ${lastOffset}`;
  const unreadable = `The batch of records ${offsets} cannot be read: ${describeError(error)}`;
  return { offset: String(lastOffset), timestamp, key: null, value: bytes, headers: Object.create(null), unreadable };
}

/**
 * The committed records in one partition's part of a fetch that began at `from`, as Java's `read_committed` consumer
 * gives them. It stops after about `DECODED_BYTES`, and leaves the rest to the next fetch. A batch that cannot be read
 * becomes one record that says so. Throws only for damage that hides where batches or transactions end.
 */
export function decodeRecords(batches: Buffer, from: number, aborted: readonly AbortedTransaction[]): DecodedRecords {
  const isAborted = abortFilter(aborted);
  const messages: FetchedRecord[] = [];
  let next = from;
  let room = DECODED_BYTES;
  for (const batch of wholeBatches(batches)) {
    if (!isAborted(batch) && !batch.isControl && batch.lastOffset >= next) {
      const before = messages.length;
      try {
        for (const { record, bytes, headers } of batch.records(next)) {
          if (room <= 0) return { messages, next: Number(record.offset) };
          messages.push(record);
          room -= RECORD_OVERHEAD_BYTES + bytes + headers * HEADER_OVERHEAD_BYTES;
        }
      } catch (error) {
        messages.length = before;
        messages.push(standIn(batch, next, error));
        // It may have been unpacked up to the limit, which takes long.
        room = 0;
      }
    }
    next = Math.max(next, batch.lastOffset + 1);
    if (room <= 0) break;
  }
  return { messages, next };
}
