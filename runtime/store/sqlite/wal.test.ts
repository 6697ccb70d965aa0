import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { range, TestShard } from '../../../test/store/fixtures.js';
import { useFolder } from '../../../test/store/folder.js';
import { Connection } from './connection.js';
import { backupSqlite, openSqliteStore } from './index.js';
import { lockDatabase } from './lock.js';

const COMMITS = 20;

const newPath = useFolder();

/** A database as a crash leaves it, with its WAL changed by `harm`. The WAL's end is left over from earlier commits. */
async function crash(harm: (wal: Buffer, used: number) => unknown) {
  const [live, path] = [newPath(), newPath()];
  const store = await openSqliteStore(live);
  const shard = await TestShard.acquire(store);
  await shard.commit(...range(3 * COMMITS).map(String));
  const other = new Connection(live);
  other.exec('PRAGMA wal_checkpoint(RESTART)');
  await shard.commit(...range(COMMITS).map(String));
  copyFileSync(live, path);
  const wal = readFileSync(`${live}-wal`);
  const { log: frames } = other.get('PRAGMA wal_checkpoint');
  harm(wal, 32 + frames * (24 + 8192));
  writeFileSync(`${path}-wal`, wal);
  other.close();
  await store.close();
  return { path, wal, shard };
}

it.each([
  ['whole', () => {}, 0],
  ['torn in its last commit', (wal, used) => wal.fill(7, used - 9000, used - 8900), 1],
])('opens a database whose WAL is %s', async (_, harm, lost) => {
  const { path, shard } = await crash(harm);
  const store = await openSqliteStore(path);
  expect((await store.acquire(shard.id, 'next')).head).toBe(shard.head - lost);
  await store.close();
});

it.each([
  ['header', (wal) => wal.fill(7, 0, 32)],
  ['first frame', (wal) => wal.fill(7, 32, 64)],
  ['middle', (wal, used) => wal.fill(7, used >> 1, (used >> 1) + 1)],
])('refuses a WAL that is damaged in its %s, and leaves it as it is', async (_, harm) => {
  const { path, wal } = await crash(harm);
  await expect(openSqliteStore(path)).rejects.toThrow(/write-ahead log .* is damaged/);
  await expect(backupSqlite(path, newPath())).rejects.toThrow(/write-ahead log .* is damaged/);
  expect(readFileSync(`${path}-wal`).equals(wal)).toBe(true);
});

it('leaves it to the runtime that holds the lock to judge a WAL, which may be half written', async () => {
  const { path } = await crash((wal, used) => wal.fill(7, used >> 1, (used >> 1) + 1));
  const lock = lockDatabase(path);
  await expect(backupSqlite(path, newPath())).resolves.toBeUndefined();
  lock.close();
  await expect(backupSqlite(path, newPath())).rejects.toThrow(/write-ahead log .* is damaged/);
});
