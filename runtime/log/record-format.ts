import { FormatError } from '../store/format-error.js';

// A record is a header and then its batches, each a header and a body. It is cut into parts, which take consecutive
// positions. The record's header: format (1 byte), length of the record (4). A batch's: shard (4), epoch (6), seq (6),
// length of the body (4).
const FORMAT = 1;
const RECORD_HEADER_BYTES = 5;
const BATCH_HEADER_BYTES = 20;

/** One shard's share of a record. */
export interface ShardBatch<Body = string> {
  shard: number;
  epoch: number;
  seq: number;
  body: Body;
}

export function encodeRecord(batches: ShardBatch[], partBytes: number): Buffer[] {
  let length = RECORD_HEADER_BYTES;
  for (const { body } of batches) length += BATCH_HEADER_BYTES + Buffer.byteLength(body);
  const record = Buffer.allocUnsafe(length);
  record[0] = FORMAT;
  let offset = record.writeUInt32BE(length, 1);
  for (const { shard, epoch, seq, body } of batches) {
    const bodyBytes = record.write(body, offset + BATCH_HEADER_BYTES);
    offset = record.writeUInt32BE(shard, offset);
    offset = record.writeUIntBE(epoch, offset, 6);
    offset = record.writeUIntBE(seq, offset, 6);
    offset = record.writeUInt32BE(bodyBytes, offset) + bodyBytes;
  }
  const parts: Buffer[] = [];
  for (let start = 0; start < length; start += partBytes) parts.push(record.subarray(start, start + partBytes));
  return parts;
}

/** The first part must begin a record. A last record that lacks parts was never committed, and is left out. */
export function* decodeRecords(parts: Buffer[]): Generator<ShardBatch<Buffer>> {
  let collected: Buffer[] = [];
  let missingBytes = 0;
  for (const part of parts) {
    if (collected.length === 0) missingBytes = lengthOf(part);
    collected.push(part);
    missingBytes -= part.length;
    if (missingBytes > 0) continue;
    yield* batchesOf(collected.length === 1 ? part : Buffer.concat(collected));
    collected = [];
  }
}

function lengthOf(firstPart: Buffer): number {
  if (firstPart[0] === FORMAT) return firstPart.readUInt32BE(1);
  throw new FormatError(
    `A record of a node's log has format ${firstPart[0]}, which this Perdure does not know. Upgrade Perdure.`,
  );
}

function* batchesOf(record: Buffer): Generator<ShardBatch<Buffer>> {
  for (let offset = RECORD_HEADER_BYTES; offset < record.length; ) {
    const start = offset + BATCH_HEADER_BYTES;
    const end = start + record.readUInt32BE(offset + 16);
    yield {
      shard: record.readUInt32BE(offset),
      epoch: record.readUIntBE(offset + 4, 6),
      seq: record.readUIntBE(offset + 10, 6),
      body: record.subarray(start, end),
    };
    offset = end;
  }
}
