import { Decompress } from 'fzstd';

// Zstandard's frames: https://www.rfc-editor.org/rfc/rfc8878#name-frames

const MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a50;
const IS_SINGLE_SEGMENT = 0x20;
const HAS_CHECKSUM = 0x04;
const REPEATED_BYTE_BLOCK = 1;
const MAX_BLOCK_BYTES = 128 * 1024;
const SMALLEST_WINDOW_LOG = 10;
/** The reference decoder's limit. */
const MAX_WINDOW_BYTES = 128 * 1024 * 1024;
/** How many bytes fzstd may move for one batch, which takes it about a second. */
const MAX_MOVED_BYTES = 8 * 1024 * 1024 * 1024;

/** `end` is where the next frame begins. */
function readFrame(input: Buffer, start: number) {
  if (input.readUInt32LE(start) !== MAGIC) throw new Error('A batch of records is not a Zstandard frame.');
  const flags = input.readUInt8(start + 4);
  if (flags & 3) throw new Error('A batch of records needs a Zstandard dictionary.');
  const isSingle = (flags & IS_SINGLE_SEGMENT) !== 0;
  const sizeBytes = flags >> 6 ? 2 ** (flags >> 6) : Number(isSingle);
  const descriptor = input.readUInt8(start + 5);
  const declared = 2 ** (SMALLEST_WINDOW_LOG + (descriptor >> 3)) * (1 + (descriptor & 7) / 8);
  const bodyAt = start + (isSingle ? 5 : 6) + sizeBytes;
  let at = bodyAt;
  let blocks = 0;
  for (let isLast = false; !isLast; blocks++) {
    const header = input.readUIntLE(at, 3);
    if (header >> 3 > MAX_BLOCK_BYTES) throw new Error('A Zstandard block is too large.');
    isLast = (header & 1) === 1;
    at += 3 + (((header >> 1) & 3) === REPEATED_BYTE_BLOCK ? 1 : header >> 3);
  }
  // Nothing refers further back than the frame's start.
  const needed = Math.min(blocks * MAX_BLOCK_BYTES, isSingle ? MAX_WINDOW_BYTES : declared, MAX_WINDOW_BYTES);
  const windowLog = Math.ceil(Math.log2(Math.max(needed, MAX_BLOCK_BYTES)));
  return { body: input.subarray(bodyAt, at), blocks, windowLog, end: at + (flags & HAS_CHECKSUM ? 4 : 0) };
}

/**
 * fzstd allocates the window that a frame asks for, up to 2 GiB, and moves all of it after every block. So each frame
 * gets a new header, with the smallest window that can do.
 */
export function readZstd(input: Buffer, onPart: (part: Uint8Array) => void): void {
  let moved = 0;
  for (let at = 0; at < input.length; ) {
    if (input.readUInt32LE(at) >>> 4 === SKIPPABLE_MAGIC >>> 4) {
      at += 8 + input.readUInt32LE(at + 4);
      continue;
    }
    const { body, blocks, windowLog, end } = readFrame(input, at);
    moved += blocks * 2 ** windowLog;
    if (moved > MAX_MOVED_BYTES) throw new Error('A batch of records would take too long to unpack with Zstandard.');
    const header = Buffer.from([0, 0, 0, 0, 0, (windowLog - SMALLEST_WINDOW_LOG) << 3]);
    header.writeUInt32LE(MAGIC);
    new Decompress(onPart).push(Buffer.concat([header, body]), true);
    at = end;
  }
}
