import { Encoder, writeInt64 } from './internals.js';
import type { AbortedTransaction } from './records.js';

// Version 11 of Kafka's Fetch. Every fetch names every partition, and most of them have nothing new.

export const FETCH_VERSION = 11;

const CONSUMER_REPLICA_ID = -1;
const NO_SESSION = { id: 0, epoch: -1 };
const UNKNOWN = -1;
const REQUEST_PARTITION_BYTES = 28;
/** Where the fields of a partition in the response are, as far as the list of aborted transactions. */
const AT = { errorCode: 4, high: 6, stable: 14, abortedCount: 30, aborted: 34 };
const ABORTED_TRANSACTION_BYTES = 16;
/** The throttle time, the error code and the session id. */
const RESPONSE_HEADER_BYTES = 10;

export interface FetchRequest {
  maxWaitTime: number;
  minBytes: number;
  maxBytes: number;
  isolationLevel: number;
  rackId: string;
  topics: { topic: string; partitions: { partition: number; fetchOffset: string; maxBytes: number }[] }[];
}

/** The same bytes as kafkajs writes, without its buffer for each partition. */
export function encodeFetch(request: FetchRequest): Encoder {
  const { maxWaitTime, minBytes, maxBytes, isolationLevel, rackId, topics } = request;
  const out = new Encoder(((topics[0]?.partitions.length ?? 0) + 4) * REQUEST_PARTITION_BYTES);
  out.writeInt32(CONSUMER_REPLICA_ID).writeInt32(maxWaitTime).writeInt32(minBytes).writeInt32(maxBytes);
  out.writeInt8(isolationLevel).writeInt32(NO_SESSION.id).writeInt32(NO_SESSION.epoch).writeInt32(topics.length);
  for (const { topic, partitions } of topics) {
    out.writeString(topic).writeInt32(partitions.length);
    for (const { partition, fetchOffset, maxBytes } of partitions) {
      // The unknowns are the leader's epoch and the log's start, which only replicas send.
      out.writeInt32(partition).writeInt32(UNKNOWN);
      writeInt64(out, Number(fetchOffset));
      writeInt64(out, UNKNOWN);
      out.writeInt32(maxBytes);
    }
  }
  const forgottenTopics = 0;
  return out.writeInt32(forgottenTopics).writeString(rackId);
}

/** One partition's part of a response. `decodeRecords` reads its batches. */
export interface PartitionResponse {
  topic: string;
  partition: number;
  errorCode: number;
  /** The partition's end. */
  high: number;
  /** Where the oldest open transaction begins, or else the end. Nothing from here on is sent. */
  stable: number;
  aborted: AbortedTransaction[];
  batches: Buffer;
}

export interface FetchResponse {
  throttleMs: number;
  errorCode: number;
  /** Without those that have no records, no error and no open transaction. */
  partitions: PartitionResponse[];
}

const readInt64 = (bytes: Buffer, at: number) => bytes.readInt32BE(at) * 2 ** 32 + bytes.readUInt32BE(at + 4);

export function decodeFetch(response: Buffer): FetchResponse {
  const partitions: PartitionResponse[] = [];
  let at = RESPONSE_HEADER_BYTES + 4;
  for (let topics = response.readInt32BE(RESPONSE_HEADER_BYTES); topics > 0; topics--) {
    const nameEnd = at + 2 + response.readInt16BE(at);
    const topic = response.toString('utf8', at + 2, nameEnd);
    at = nameEnd + 4;
    for (let left = response.readInt32BE(nameEnd); left > 0; left--) {
      const start = at;
      const abortedEnd =
        at + AT.aborted + Math.max(0, response.readInt32BE(at + AT.abortedCount)) * ABORTED_TRANSACTION_BYTES;
      // Between them lie the replica to read from, which only a request with a rack gets, and the batches' size.
      const batchesAt = abortedEnd + 8;
      at = batchesAt + Math.max(0, response.readInt32BE(batchesAt - 4));
      const errorCode = response.readInt16BE(start + AT.errorCode);
      const high = readInt64(response, start + AT.high);
      const lastStable = readInt64(response, start + AT.stable);
      const stable = lastStable === UNKNOWN ? high : lastStable;
      if (at === batchesAt && errorCode === 0 && stable >= high) continue;
      const aborted: AbortedTransaction[] = [];
      for (let entry = start + AT.aborted; entry < abortedEnd; entry += ABORTED_TRANSACTION_BYTES) {
        aborted.push({ producerId: response.readBigInt64BE(entry), firstOffset: readInt64(response, entry + 8) });
      }
      const partition = response.readInt32BE(start);
      partitions.push({
        topic,
        partition,
        errorCode,
        high,
        stable,
        aborted,
        batches: response.subarray(batchesAt, at),
      });
    }
  }
  return { throttleMs: response.readInt32BE(0), errorCode: response.readInt16BE(4), partitions };
}
