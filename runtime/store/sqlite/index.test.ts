import {
  copyFileSync,
  mkdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { DAY, largeText, MIB, NOW, TestShard } from '../../../test/store/fixtures.js';
import { useFolder } from '../../../test/store/folder.js';
import { Connection } from './connection.js';
import { loadDriver } from './driver.js';
import { backupSqlite, openSqliteStore } from './index.js';
import { MIGRATIONS, prepareDatabase, writeFirstPage } from './schema.js';
import { SqliteStore } from './sqlite-store.js';
import { PAGE_BYTES } from './wal.js';

const newPath = useFolder();

function withConnection(path, action) {
  const connection = new Connection(path);
  try {
    return action(connection);
  } finally {
    connection.close();
  }
}

async function createDatabase(path = newPath()) {
  const store = await openSqliteStore(path);
  await store.catalog.swap('kind', 'name', undefined, 'kept');
  await (await TestShard.acquire(store)).checkpoint({ actors: [{ key: 'large', body: largeText(MIB) }] });
  await store.close();
  return path;
}

async function expectRefusal(path, message) {
  const before = readFileSync(path);
  await expect(openSqliteStore(path)).rejects.toThrow(message);
  // The same again, so the first refusal let go of the lock.
  await expect(openSqliteStore(path)).rejects.toThrow(message);
  expect(readFileSync(path).equals(before)).toBe(true);
}

describe('opening', () => {
  it('creates missing folders', async () => {
    expect(statSync(await createDatabase(join(newPath(), "it's", '注文?#', 'data.db'))).isFile()).toBe(true);
  });

  it('sets WAL and full synchronisation every time', async () => {
    const settings = withConnection(await createDatabase(), (connection) => {
      prepareDatabase(connection);
      return connection.get('SELECT * FROM pragma_journal_mode, pragma_synchronous');
    });
    expect(settings).toEqual({ journal_mode: 'wal', synchronous: 2 });
  });

  it('is refused while the database is open, by any name', async () => {
    const [path, link] = [newPath(), newPath()];
    const store = await openSqliteStore(path);
    symlinkSync(path, link);
    for (const name of [path, link]) await expect(openSqliteStore(name)).rejects.toThrow(`${path} is already in use`);
    expect(await store.catalog.swap('still', 'works', undefined, '')).toBe(true);
    await store.close();
    await store.close();
    await expect(store.readActor('key')).rejects.toThrow(/is closed/);
    await (await openSqliteStore(link)).close();
  });

  it('migrates an older file, all the way or not at all', async () => {
    const path = await createDatabase();
    const migrate = (...later) =>
      withConnection(path, (connection) => prepareDatabase(connection, [...MIGRATIONS, ...later]));
    const copy = 'CREATE TABLE later AS SELECT body FROM catalog';
    expect(() => migrate(copy, 'not SQL')).toThrow(/syntax/);
    migrate(copy);
    migrate(copy);
    expect(withConnection(path, (connection) => connection.all('SELECT * FROM later'))).toEqual([{ body: 'kept' }]);
  });

  it('refuses a newer file', async () => {
    const path = await createDatabase();
    withConnection(path, (connection) => connection.exec('PRAGMA user_version = 99'));
    await expectRefusal(path, /schema version 99.*Upgrade Perdure/);
  });

  it('refuses a file that has lost its version', async () => {
    const path = await createDatabase();
    withConnection(path, (connection) => connection.exec('PRAGMA user_version = 0'));
    await expectRefusal(path, /is damaged: it has no schema version/);
  });

  it("refuses another program's database", async () => {
    const path = newPath();
    withConnection(path, (connection) => connection.exec('CREATE TABLE recipes (name)'));
    await expectRefusal(path, /another program's SQLite database/);
  });

  it('refuses a file that is no database', async () => {
    const path = newPath();
    writeFileSync(path, 'name,amount\n'.repeat(100));
    await expectRefusal(path, `${path} is not a Perdure database`);
  });

  it('refuses a file that was cut short, wherever', async () => {
    const path = await createDatabase();
    const whole = readFileSync(path);
    for (const bytes of [
      0,
      1,
      10,
      17,
      50,
      100,
      PAGE_BYTES,
      whole.length / 2,
      whole.length - PAGE_BYTES,
      whole.length - 1,
    ]) {
      writeFileSync(path, whole.subarray(0, bytes));
      await expectRefusal(path, /is damaged.*backup/);
      await expect(backupSqlite(path, newPath())).rejects.toThrow(/is damaged.*backup/);
    }
  });

  it('refuses a file that was cut after a crash, and keeps its write-ahead log', async () => {
    const [path, crashed] = [await createDatabase(), newPath()];
    const store = await openSqliteStore(path);
    await store.catalog.swap('kind', 'later', undefined, 'in the log');
    for (const ending of ['', '-wal']) copyFileSync(path + ending, crashed + ending);
    await store.close();
    const whole = readFileSync(crashed);
    for (const bytes of [whole.length - PAGE_BYTES, 0]) {
      truncateSync(crashed, bytes);
      await expectRefusal(crashed, /is damaged.*backup/);
    }
    await expect(backupSqlite(crashed, newPath())).rejects.toThrow(/is empty, but .*-wal shows/);

    writeFileSync(crashed, whole);
    const restored = await openSqliteStore(crashed);
    expect(await restored.catalog.get('kind', 'later')).toBe('in the log');
    await restored.close();
  });

  it('begins anew in a file that was made empty, or once a database has been deleted', async () => {
    const [made, deleted] = [newPath(), await createDatabase()];
    writeFileSync(made, '');
    rmSync(deleted);
    for (const path of [made, deleted]) {
      await createDatabase(path);
      expect(withConnection(path, (connection) => connection.get('PRAGMA page_size'))).toEqual({
        page_size: PAGE_BYTES,
      });
    }
  });

  it('finishes a first start that was killed as soon as it had the lock', async () => {
    const path = newPath();
    withConnection(path, writeFirstPage);
    writeFileSync(`${path}-lock`, '');
    await expect(createDatabase(path)).resolves.toBe(path);
  });

  it('refuses a folder, and a path below a file', async () => {
    const [folder, file] = [newPath(), await createDatabase()];
    mkdirSync(folder);
    await expect(openSqliteStore(folder)).rejects.toThrow(`${folder}: it is a folder`);
    await expect(openSqliteStore(join(file, 'data.db'))).rejects.toThrow(`Cannot use the database ${file}/data.db`);
  });

  it('says what to install when no driver loads', () => {
    const missing = () => {
      throw new Error('Cannot find module');
    };
    expect(() => loadDriver([missing, missing])).toThrow(/Node\.js 22\.13 or later.*npm install better-sqlite3/);
  });
});

describe('an open database', () => {
  function openDirectly() {
    const connection = new Connection(newPath());
    prepareDatabase(connection);
    return { connection, store: new SqliteStore(connection, { close() {} }) };
  }

  it('names damage that a read comes across', async () => {
    const path = await createDatabase();
    const bytes = readFileSync(path);
    writeFileSync(path, bytes.fill(0xff, bytes.length / 2));
    const store = await openSqliteStore(path);
    await expect(store.readActor('large')).rejects.toThrow(`${path} is damaged`);
    await store.close();
  });

  it('names a full disk, writes no half checkpoint, and goes on once there is room', async () => {
    const { connection, store } = openDirectly();
    const shard = await TestShard.acquire(store);
    await shard.commit('acknowledged');
    // SQLite reports this limit exactly as it reports a full disk.
    connection.exec('PRAGMA max_page_count = 50');
    const body = largeText(MIB);
    const actors = [
      { key: 'small', body: 'fits' },
      { key: 'large', body },
    ];
    await expect(shard.checkpoint({ actors })).rejects.toThrow(/disk .* is full/);
    await expect(shard.commit(body)).rejects.toThrow(/disk .* is full/);
    expect(await store.readActor('small')).toBeUndefined();
    expect(await shard.acquire()).toMatchObject({
      head: 1,
      checkpoint: undefined,
      records: [{ body: 'acknowledged' }],
    });

    connection.exec('PRAGMA max_page_count = 5000');
    await shard.checkpoint({ actors });
    expect(await store.readActor('small')).toBe('fits');
    await store.close();
  });

  it('makes a commit that follows a read visible to other connections at once', async () => {
    const { connection, store } = openDirectly();
    const shard = await TestShard.acquire(store);
    await store.readActor('absent');
    await shard.commit('one');
    expect(withConnection(connection.path, (other) => other.all('SELECT body FROM log'))).toEqual([{ body: 'one' }]);
    await store.close();
  });

  it('drops covered records and expired marks, and ignores an overtaken checkpoint', async () => {
    const { connection, store } = openDirectly();
    const shard = await TestShard.acquire(store);
    await shard.commit('one');
    await shard.checkpoint({ marks: [{ key: 'key', requestId: 'r', body: '', expiresAt: NOW + 1 }] });
    const overtaken = shard.draft({ actors: [{ key: 'key', body: 'old' }] });
    await shard.commit('two');
    await shard.checkpoint({ stamp: (NOW + DAY) * 1000 });
    await store.checkpoint(overtaken);
    for (const table of ['log', 'marks', 'documents']) expect(connection.all(`SELECT * FROM ${table}`)).toEqual([]);
    await store.close();
  });
});
