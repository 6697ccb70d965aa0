import { Connection } from './connection.js';
import { SqliteError } from './errors.js';

/**
 * Takes the right to use a database, until the returned connection closes. The lock is an open transaction on an empty
 * file beside it: the operating system ends that with the process, and the database itself stays readable for backups.
 */
export function lockDatabase(path: string): Connection {
  const lock = new Connection(`${path}-lock`, { busyTimeoutMs: 0 });
  try {
    lock.exec('PRAGMA journal_mode = MEMORY; BEGIN IMMEDIATE');
    return lock;
  } catch (error) {
    lock.close();
    if (!(error instanceof SqliteError && error.result === 'BUSY')) throw error;
    throw new Error(
      `The database ${path} is already in use by another Perdure runtime. Stop that one, or choose another path.`,
    );
  }
}
