import { closeSync, existsSync, openSync, readSync, statSync } from 'node:fs';
import { explained } from './errors.js';
import { PAGE_BYTES } from './wal.js';

const MAGIC = 'SQLite format 3\0';
const HEADER_BYTES = 100;
/** SQLite never writes the page that holds this offset, which is where it takes its locks. */
const LOCK_PAGE = 2 ** 30 / PAGE_BYTES + 1;

/** SQLite takes a file of one byte for empty too, because of a quirk of some file systems. */
export const isEmptyFile = (path: string) => explained(path, () => statSync(path).size) <= 1;

/**
 * Refuses an empty file that has been a database. A database gets its first page before its lock file is made, so the
 * files beside it tell it from one that was made empty on purpose. Call this before SQLite reads the file, which would
 * delete the write-ahead log.
 */
export function checkNotEmptied(path: string): void {
  // These first: a runtime that is starting now writes in the opposite order.
  const witness = [`${path}-wal`, `${path}-lock`].find((file) => existsSync(file));
  if (!witness || !isEmptyFile(path)) return;
  throw new Error(
    `The database ${path} is damaged: it is empty, but ${witness} shows that it was in use. Restore it from a backup. ` +
      'To begin again with no workflows instead, delete it.',
  );
}

/** SQLite reads a missing page as zeros, and misses a cut inside the last page or beside a write-ahead log. */
export function checkNotCut(path: string, pagesInWal: ReadonlySet<number>): void {
  const header = Buffer.alloc(HEADER_BYTES);
  const bytes = explained(path, () => {
    const file = openSync(path, 'r');
    try {
      readSync(file, header);
      return statSync(path).size;
    } finally {
      closeSync(file);
    }
  });
  if (header.toString('latin1', 0, MAGIC.length) !== MAGIC || header.readUInt16BE(16) !== PAGE_BYTES) return;
  const pages = header.readUInt32BE(28);
  for (let page = Math.floor(bytes / PAGE_BYTES) + 1; page <= pages; page++) {
    if (pagesInWal.has(page) || page === LOCK_PAGE) continue;
    throw new Error(
      `The database ${path} is damaged: it was cut to ${bytes} of ${pages * PAGE_BYTES} bytes. Restore it from a backup.`,
    );
  }
}
