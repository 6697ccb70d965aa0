import { Encoder, writeInt64 } from './internals.js';

// Version 11 of Kafka's Fetch. Every fetch names every partition, and most of them have nothing new.

export const FETCH_VERSION = 11;

const CONSUMER_REPLICA_ID = -1;
const NO_SESSION = { id: 0, epoch: -1 };
const UNKNOWN = -1;
const REQUEST_PARTITION_BYTES = 28;
/** Where the fields of a partition in the response are, as far as the list of aborted transactions. */
const AT = { errorCode: 4, abortedCount: 30, aborted: 34 };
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

/** The response without the partitions that have no records, no error and no other replica to read from. */
export function withoutIdlePartitions(response: Buffer): Buffer {
  // Moving what is kept towards the front needs no second buffer.
  let read = RESPONSE_HEADER_BYTES + 4;
  let written = read;
  const keep = (bytes: number) => {
    if (written !== read) response.copyWithin(written, read, read + bytes);
    written += bytes;
    read += bytes;
  };
  for (let topics = response.readInt32BE(RESPONSE_HEADER_BYTES); topics > 0; topics--) {
    keep(2 + response.readInt16BE(read));
    const countAt = written;
    let kept = 0;
    let partitions = response.readInt32BE(read);
    for (keep(4); partitions > 0; partitions--) {
      const aborted = Math.max(0, response.readInt32BE(read + AT.abortedCount));
      const replicaAt = read + AT.aborted + aborted * ABORTED_TRANSACTION_BYTES;
      const recordBytes = Math.max(0, response.readInt32BE(replicaAt + 4));
      const bytes = replicaAt + 8 + recordBytes - read;
      const isIdle =
        recordBytes === 0 && response.readInt16BE(read + AT.errorCode) === 0 && response.readInt32BE(replicaAt) < 0;
      if (isIdle) {
        read += bytes;
      } else {
        keep(bytes);
        kept++;
      }
    }
    response.writeInt32BE(kept, countAt);
  }
  return response.subarray(0, written);
}
