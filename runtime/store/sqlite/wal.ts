import { closeSync, existsSync, openSync, readSync } from 'node:fs';
import { explained } from './errors.js';

export const PAGE_BYTES = 8192;

const HEADER_BYTES = 32;
const FRAME_HEADER_BYTES = 24;
const BIG_ENDIAN_MAGIC = 0x377f0683;

/**
 * After a crash, SQLite reads its write-ahead log up to the first bad checksum and silently drops the rest. That is
 * right for a write that the crash cut short, which can only be the last. A later commit proves damage instead.
 * Returns the numbers of the pages that the log holds.
 */
export function checkWal(path: string): Set<number> {
  const pages = new Set<number>();
  if (!existsSync(path)) return pages;
  const file = explained(path, () => openSync(path, 'r'));
  try {
    if (explained(path, () => countCommitsFromBreak(file, pages)) < 2) return pages;
  } finally {
    closeSync(file);
  }
  throw new Error(
    `The write-ahead log ${path} is damaged, and opening the database would drop acknowledged work. Restore a backup. ` +
      'To go on without the latest work instead, move that file away.',
  );
}

/** The log's running checksum. */
class Checksum {
  private first = 0;
  private second = 0;

  constructor(private readonly littleEndian: boolean) {}

  add(bytes: DataView, from: number, to: number): this {
    for (let at = from; at < to; at += 8) {
      this.first = (this.first + bytes.getInt32(at, this.littleEndian) + this.second) | 0;
      this.second = (this.second + bytes.getInt32(at + 4, this.littleEndian) + this.first) | 0;
    }
    return this;
  }

  isAt(bytes: DataView, at: number): boolean {
    return bytes.getInt32(at) === this.first && bytes.getInt32(at + 4) === this.second;
  }
}

/** Adds the pages before the break to `pages`. */
function countCommitsFromBreak(file: number, pages: Set<number>): number {
  const header = new DataView(new ArrayBuffer(HEADER_BYTES));
  const frame = new DataView(new ArrayBuffer(FRAME_HEADER_BYTES + PAGE_BYTES));
  const readNext = (into: DataView) => readSync(file, into) === into.byteLength;
  if (!readNext(header)) return 0;
  const checksum = new Checksum(header.getUint32(0) !== BIG_ENDIAN_MAGIC);
  let intact = checksum.add(header, 0, 24).isAt(header, 24);
  if (intact && header.getUint32(8) !== PAGE_BYTES) return 0;

  let salt = intact ? header.getBigUint64(16) : undefined;
  let commits = 0;
  while (readNext(frame)) {
    salt ??= frame.getBigUint64(8);
    // A frame with another salt is left over from before the log last started again.
    const isCurrent = frame.getBigUint64(8) === salt;
    intact &&= isCurrent && checksum.add(frame, 0, 8).add(frame, FRAME_HEADER_BYTES, frame.byteLength).isAt(frame, 16);
    if (intact) pages.add(frame.getUint32(0));
    const endsCommit = frame.getUint32(4) !== 0;
    if (!intact && isCurrent && endsCommit) commits++;
  }
  return commits;
}
