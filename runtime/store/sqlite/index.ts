import { mkdirSync, realpathSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { Store } from '../store.js';
import { Connection } from './connection.js';
import { checkNotCut, checkNotEmptied, isEmptyFile } from './cut-file.js';
import { explained } from './errors.js';
import { lockDatabase } from './lock.js';
import { prepareDatabase, writeFirstPage } from './schema.js';
import { SqliteStore } from './sqlite-store.js';
import { checkWal } from './wal.js';

export { backupSqlite } from './backup.js';

/** Opens the database file at `path` for this runtime alone, creating it and its folders if they are missing. */
export async function openSqliteStore(path: string): Promise<Store> {
  const file = resolve(path);
  const existed = explained(file, () => {
    mkdirSync(dirname(file), { recursive: true });
    const found = statSync(file, { throwIfNoEntry: false });
    if (found?.isDirectory()) throw new Error('it is a folder. Name a file in it.');
    return found !== undefined;
  });
  if (existed) checkNotEmptied(realpathSync(file));
  const connection = new Connection(file);
  let lock: Connection | undefined;
  try {
    // Every link to the file must lead to the same lock.
    const realFile = realpathSync(file);
    if (isEmptyFile(realFile)) writeFirstPage(connection);
    lock = lockDatabase(realFile);
    checkNotCut(realFile, checkWal(`${realFile}-wal`));
    prepareDatabase(connection);
    return new SqliteStore(connection, lock);
  } catch (error) {
    connection.close();
    lock?.close();
    throw error;
  }
}
