import { Encoder, readInt64, writeInt64 } from './internals.js';
import type { AbortedTransaction } from './records.js';
import type { Request } from './requests.js';

// Kafka's Fetch, from version 5 to 11. Every fetch names every partition, and most of them have nothing new.

const VERSIONS = { min: 5, max: 11 };
/** The versions that added fields. */
const SINCE = { sessions: 7, leaderEpoch: 9, racks: 11 };
const CONSUMER_REPLICA_ID = -1;
const MIN_BYTES = 1;
const READ_COMMITTED = 1;
const NO_SESSION = { id: 0, epoch: -1 };
const UNKNOWN = -1;
const REQUEST_PARTITION_BYTES = 28;
/** Where the fields of a partition in the response are, as far as the list of aborted transactions. */
const AT = { errorCode: 4, high: 6, stable: 14, abortedCount: 30, aborted: 34 };
const ABORTED_TRANSACTION_BYTES = 16;

/** They count compressed bytes. Kafka sends a larger batch whole. */
export interface FetchLimits {
  partitionBytes: number;
  totalBytes: number;
}

/** Reads committed records. */
export function fetchRequest(
  topic: string,
  positions: { partition: number; offset: number }[],
  waitMs: number,
  { partitionBytes, totalBytes }: FetchLimits,
): Request<FetchResponse> {
  // The same bytes as kafkajs writes, without its buffer for each partition.
  function encode(version: number): Encoder {
    const out = new Encoder((positions.length + 4) * REQUEST_PARTITION_BYTES);
    out.writeInt32(CONSUMER_REPLICA_ID).writeInt32(waitMs).writeInt32(MIN_BYTES).writeInt32(totalBytes);
    out.writeInt8(READ_COMMITTED);
    if (version >= SINCE.sessions) out.writeInt32(NO_SESSION.id).writeInt32(NO_SESSION.epoch);
    out.writeInt32(1).writeString(topic).writeInt32(positions.length);
    for (const { partition, offset } of positions) {
      out.writeInt32(partition);
      if (version >= SINCE.leaderEpoch) out.writeInt32(UNKNOWN);
      writeInt64(out, offset);
      // The log's start, which only replicas send.
      writeInt64(out, UNKNOWN);
      out.writeInt32(partitionBytes);
    }
    const forgottenTopics = 0;
    if (version >= SINCE.sessions) out.writeInt32(forgottenTopics);
    return version >= SINCE.racks ? out.writeString('') : out;
  }
  return { api: 'Fetch', versions: VERSIONS, waitMs, encode, decode: decodeFetch };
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
  errorCode: number;
  /** Without those that have no records, no error and no open transaction. */
  partitions: PartitionResponse[];
}

function decodeFetch(response: Buffer, version: number): FetchResponse {
  const partitions: PartitionResponse[] = [];
  // After the throttle time, and with sessions an error code and a session id.
  const topicsAt = version >= SINCE.sessions ? 10 : 4;
  let at = topicsAt + 4;
  for (let topics = response.readInt32BE(topicsAt); topics > 0; topics--) {
    const nameEnd = at + 2 + response.readInt16BE(at);
    const topic = response.toString('utf8', at + 2, nameEnd);
    at = nameEnd + 4;
    for (let left = response.readInt32BE(nameEnd); left > 0; left--) {
      const start = at;
      const abortedEnd =
        at + AT.aborted + Math.max(0, response.readInt32BE(at + AT.abortedCount)) * ABORTED_TRANSACTION_BYTES;
      // Between them lie the replica to read from, which only a request with a rack gets, and the batches' size.
      const batchesAt = abortedEnd + (version >= SINCE.racks ? 8 : 4);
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
  return { errorCode: version >= SINCE.sessions ? response.readInt16BE(4) : 0, partitions };
}
