import { existsSync } from 'node:fs';
import { Connection } from './connection.js';
import { SqliteError } from './errors.js';

/**
 * Takes the right to use a database, until the returned connection closes. The lock is an open transaction on an empty
 * file beside it: the operating system ends that with the process, and the database itself stays readable for backups.
 */
export function lockDatabase(path: string): Connection {
  const lock = tryLock(path);
  if (lock) return lock;
  throw new Error(
    `The database ${path} is already in use by another Perdure runtime. Stop that one, or choose another path.`,
  );
}

/** It holds the lock for a moment, which would turn away a runtime that starts just then. */
export function isInUse(path: string): boolean {
  if (!existsSync(`${path}-lock`)) return false;
  const lock = tryLock(path);
  lock?.close();
  return lock === undefined;
}

function tryLock(path: string): Connection | undefined {
  const lock = new Connection(`${path}-lock`, { busyTimeoutMs: 0 });
  try {
    lock.exec('PRAGMA journal_mode = MEMORY; BEGIN IMMEDIATE');
    return lock;
  } catch (error) {
    lock.close();
    if (error instanceof SqliteError && error.result === 'BUSY') return undefined;
    throw error;
  }
}
