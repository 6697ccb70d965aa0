import { gunzipSync } from 'node:zlib';
import lz4 from 'lz4js';
import snappy from 'snappyjs';
import { readZstd } from './zstd.js';

/** Far above what producers put in one batch, and low enough that a hostile one cannot exhaust the node's memory. */
const MAX_BATCH_BYTES = 128 * 1024 * 1024;
/** The bits of a batch's attributes that name its codec. */
const CODEC_MASK = 0x07;

/** Java's snappy stream: this mark, two version numbers, then blocks that each begin with their length. */
const SNAPPY_STREAM = Buffer.from('\x82SNAPPY\0', 'latin1');
const SNAPPY_HEADER_BYTES = 16;

const LZ4_MAGIC = 0x184d2204;
const LZ4_HAS_BLOCK_CHECKSUMS = 0x10;
const LZ4_HAS_SIZE = 0x08;
const LZ4_STORED = 0x80000000;

const tooLarge = (most: number) => new Error(`A compressed batch of records unpacks to more than ${most} bytes.`);

function unpackGzip(input: Buffer, most: number): Buffer {
  try {
    return gunzipSync(input, { maxOutputLength: most });
  } catch (error) {
    throw error instanceof RangeError ? tooLarge(most) : error;
  }
}

function unpackSnappy(input: Buffer, most: number): Buffer {
  if (!input.subarray(0, SNAPPY_STREAM.length).equals(SNAPPY_STREAM)) return snappy.uncompress(input, most);
  const parts: Buffer[] = [];
  let room = most;
  for (let at = SNAPPY_HEADER_BYTES; at < input.length; ) {
    const end = at + 4 + input.readUInt32BE(at);
    const part = snappy.uncompress(input.subarray(at + 4, end), room);
    parts.push(part);
    room -= part.length;
    at = end;
  }
  return Buffer.concat(parts);
}

/** lz4js reads only the blocks for us, because it misplaces the checksums of a frame's blocks. */
function unpackLz4(input: Buffer, most: number): Buffer {
  if (input.readUInt32LE(0) !== LZ4_MAGIC) throw new Error('A batch of records is not an LZ4 frame.');
  const flags = input.readUInt8(4);
  const blockBytes = 2 ** (8 + 2 * ((input.readUInt8(5) >> 4) & 7));
  const blocks: { start: number; length: number; stored: boolean }[] = [];
  for (let at = flags & LZ4_HAS_SIZE ? 15 : 7; input.readUInt32LE(at) !== 0; ) {
    const word = input.readUInt32LE(at);
    const length = word % LZ4_STORED;
    blocks.push({ start: at + 4, length, stored: word >= LZ4_STORED });
    at += length + (flags & LZ4_HAS_BLOCK_CHECKSUMS ? 8 : 4);
  }
  // One byte of a block stands for at most 255.
  const output = Buffer.alloc(Math.min(blocks.length * blockBytes, 255 * input.length, most));
  let size = 0;
  for (const { start, length, stored } of blocks) {
    if (stored) input.copy(output, size, start, start + length);
    size = stored ? size + length : lz4.decompressBlock(input, output, start, length, size);
    if (size > output.length) throw tooLarge(output.length);
  }
  return Buffer.from(output.subarray(0, size));
}

function unpackZstd(input: Buffer, most: number): Buffer {
  const parts: Uint8Array[] = [];
  let size = 0;
  readZstd(input, (part) => {
    size += part.length;
    if (size > most) throw tooLarge(most);
    parts.push(part);
  });
  return Buffer.concat(parts);
}

/** Each throws rather than give more than `most` bytes. */
export const UNPACKERS = { GZIP: unpackGzip, Snappy: unpackSnappy, LZ4: unpackLz4, ZSTD: unpackZstd };

const BY_CODEC = [undefined, unpackGzip, unpackSnappy, unpackLz4, unpackZstd];

export const isCompressed = (attributes: number): boolean => (attributes & CODEC_MASK) !== 0;

/** The records of a batch that has these attributes. */
export function unpack(attributes: number, input: Buffer): Buffer {
  if (!isCompressed(attributes)) return input;
  const unpacker = BY_CODEC[attributes & CODEC_MASK];
  if (!unpacker) throw new Error(`It is compressed with codec ${attributes & CODEC_MASK}, which is unknown.`);
  return unpacker(input, MAX_BATCH_BYTES);
}
