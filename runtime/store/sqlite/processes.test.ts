import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { expect, it, onTestFinished } from 'vitest';
import { useFolder } from '../../../test/store/folder.js';
import { backupSqlite, openSqliteStore } from './index.js';

const newPath = useFolder();
const script = fileURLToPath(new URL('../../../test/store/sqlite-writer.ts', import.meta.url));

async function startWriter(path) {
  const child = spawn(process.execPath, ['--import', 'tsx', script, path]);
  const closed = once(child, 'close');
  const writer = {
    acknowledged: 0,
    errors: '',
    async kill() {
      child.kill('SIGKILL');
      await closed;
    },
  };
  onTestFinished(writer.kill);
  createInterface(child.stdout).on('line', () => writer.acknowledged++);
  child.stderr.on('data', (text) => {
    writer.errors += text;
  });
  await expect.poll(() => writer.acknowledged).toBeGreaterThan(25);
  return writer;
}

async function expectConsistent(path, acknowledged) {
  const store = await openSqliteStore(path);
  const { head, checkpoint, records } = await store.acquire(0, 'next');
  expect(head).toBeGreaterThanOrEqual(acknowledged);
  expect(Number(checkpoint) + records.length).toBe(head);
  expect(await store.readActor('last')).toBe(checkpoint);
  await store.close();
}

it('is locked by a live process, and loses nothing when that is killed', async () => {
  const path = newPath();
  const writer = await startWriter(path);
  await expect(openSqliteStore(path)).rejects.toThrow(/already in use/);
  await writer.kill();
  await expectConsistent(path, writer.acknowledged);
  expect(writer.errors).toBe('');
});

it('keeps its lock against other processes after refusing a second open and making a backup', async () => {
  const path = newPath();
  const store = await openSqliteStore(path);
  await expect(openSqliteStore(path)).rejects.toThrow(/already in use/);
  await backupSqlite(path, newPath());
  const child = spawn(process.execPath, ['--import', 'tsx', script, path], { stdio: ['ignore', 'ignore', 'pipe'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  expect((await child.stderr.toArray()).join('')).toContain('already in use');
  await store.close();
});

it('is backed up while another process writes, and after its death', async () => {
  const [path, live, dead] = [newPath(), join(newPath(), "it's.db"), newPath()];
  const writer = await startWriter(path);
  const before = writer.acknowledged;
  await backupSqlite(path, live);
  expect(readdirSync(dirname(live))).toEqual(["it's.db"]);
  await expectConsistent(live, before);

  const after = writer.acknowledged;
  await expect.poll(() => writer.acknowledged).toBeGreaterThan(after + 20);
  await writer.kill();
  await backupSqlite(path, dead);
  await expectConsistent(dead, writer.acknowledged);
});

it('backs up only a database, and only to a new file', async () => {
  const [path, taken, missing, copy] = [newPath(), newPath(), newPath(), newPath()];
  await (await openSqliteStore(path)).close();
  writeFileSync(taken, 'precious '.repeat(100));
  await expect(backupSqlite(path, taken)).rejects.toThrow(`${taken} already exists`);
  await expect(backupSqlite(missing, copy)).rejects.toThrow(`no database at ${missing}`);
  await expect(backupSqlite(taken, copy)).rejects.toThrow(`${taken} is not a Perdure database`);
  expect(readFileSync(taken, 'utf8')).toBe('precious '.repeat(100));
  expect([existsSync(missing), existsSync(copy)]).toEqual([false, false]);
});
