import { randomUUID } from 'node:crypto';
import { closeSync, existsSync, fsyncSync, mkdirSync, openSync, realpathSync, renameSync, rmSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { Connection } from './connection.js';
import { checkNotCut, checkNotEmptied } from './cut-file.js';
import { explained, SqliteError } from './errors.js';
import { isInUse } from './lock.js';
import { readVersion } from './schema.js';
import { checkWal } from './wal.js';

/**
 * Writes a consistent copy of a database, which may be in use, to a new file. The copy appears whole or not at all.
 * Run it in a process of its own: it blocks the thread, and closing the file ends the process's other locks on it.
 */
export async function backupSqlite(path: string, destination: string): Promise<void> {
  const [source, target] = [resolve(path), resolve(destination)];
  if (!existsSync(source)) throw new Error(`There is no database at ${source} to back up.`);
  // SQLite would apply a WAL that another database left behind to the copy.
  const obstacle = [target, `${target}-wal`].find((file) => existsSync(file));
  if (obstacle) throw new Error(`${obstacle} already exists. Back up to a new file.`);

  checkWhole(realpathSync(source));
  const connection = new Connection(source, { readOnly: true });
  try {
    if (readVersion(connection) === 0) throw new Error(`${source} is empty, so there is nothing to back up.`);
    explained(target, () => mkdirSync(dirname(target), { recursive: true }));
    copy(connection, target);
  } finally {
    connection.close();
  }
}

/** SQLite would copy what is left of a cut file or a damaged write-ahead log, and the copy would look sound. */
function checkWhole(path: string): void {
  checkNotEmptied(path);
  try {
    checkNotCut(path, checkWal(`${path}-wal`));
  } catch (error) {
    // Files that change while they are read can look damaged. Their runtime checked them when it started.
    if (!isInUse(path)) throw error;
  }
}

function copy(connection: Connection, target: string): void {
  const partial = `${target}.${randomUUID()}.partial`;
  try {
    connection.run('VACUUM INTO ?', partial);
    flush(partial, 'r+');
    renameSync(partial, target);
    // Windows cannot open a folder.
    if (process.platform !== 'win32') flush(dirname(target), 'r');
  } catch (error) {
    rmSync(partial, { force: true });
    if (!(error instanceof SqliteError)) throw new SqliteError(target, error);
    // Only the copy is written, so any trouble but damage is the target's.
    throw error.result === 'CORRUPT' ? error : new SqliteError(target, error.cause);
  }
}

function flush(path: string, mode: string): void {
  const descriptor = openSync(path, mode);
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}
