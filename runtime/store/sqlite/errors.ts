import { statfsSync } from 'node:fs';
import { dirname } from 'node:path';
import { messageOf } from '../../../sdk/errors/index.js';

/** SQLite's primary result codes, which `node:sqlite` reports by number and better-sqlite3 by name. */
const RESULT_NAMES: Record<number, string> = {
  5: 'BUSY',
  8: 'READONLY',
  10: 'IOERR',
  11: 'CORRUPT',
  13: 'FULL',
  14: 'CANTOPEN',
  26: 'NOTADB',
};
const NEARLY_FULL_BYTES = 64 * 1024;

/** An error from SQLite or the file system, in words that say what to do. */
export class SqliteError extends Error {
  override readonly name = 'SqliteError';
  /** Such as `BUSY` or `ENOSPC`. */
  readonly result: string | undefined;
  /** The first table that the failed statement names. */
  readonly table: string | undefined;

  constructor(path: string, cause: unknown, sql = '') {
    const result = resultOf(cause);
    super(describe(path, result, messageOf(cause)), { cause });
    this.result = result;
    this.table = /\b(?:INTO|FROM|UPDATE) (\w+)/.exec(sql)?.[1];
  }
}

export function isDamage(error: unknown): error is SqliteError {
  return error instanceof SqliteError && error.result === 'CORRUPT';
}

function resultOf(error: unknown): string | undefined {
  const { code, errcode } = error as { code?: string; errcode?: number };
  if (errcode !== undefined) return RESULT_NAMES[errcode & 0xff];
  return code?.startsWith('SQLITE_') ? code.split('_')[1] : code;
}

function describe(path: string, result: string | undefined, detail: string): string {
  // A full disk also shows as a failure to create the WAL or its index.
  const mayBeFull = result === 'IOERR' || result === 'CANTOPEN';
  if (result === 'FULL' || result === 'ENOSPC' || result === 'EDQUOT' || (mayBeFull && isDiskFull(path))) {
    return `The disk that holds ${path} is full. Free some space; nothing that was acknowledged is lost.`;
  }
  switch (result) {
    case 'CORRUPT':
      return `The database ${path} is damaged (${detail}). Restore it from a backup.`;
    case 'NOTADB':
      return `${path} is not a Perdure database, or it is damaged. Choose another path, or restore it from a backup.`;
    case 'IOERR':
      return `Cannot read or write ${path} (${detail}). Check the disk, and any quota or limit on file size.`;
    case 'CANTOPEN':
    case 'READONLY':
      return `Cannot use ${path} (${detail}). It must be a file, and this user must be able to write to it and its folder.`;
    default:
      return `Cannot use the database ${path}: ${detail}`;
  }
}

function isDiskFull(path: string): boolean {
  try {
    const { bavail, bsize, blocks } = statfsSync(dirname(path));
    return blocks > 0 && bavail * bsize < NEARLY_FULL_BYTES;
  } catch {
    return false;
  }
}

export function explained<Result>(path: string, action: () => Result, sql?: string): Result {
  try {
    return action();
  } catch (error) {
    throw new SqliteError(path, error, sql);
  }
}
