import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { Connection } from '../../runtime/store/sqlite/connection.js';
import { PAGE_BYTES } from '../../runtime/store/sqlite/wal.js';
import { createProject, SHIPPED, workflows } from '../cli/project.js';
import { range } from './fixtures.js';
import { createSmallDisk } from './small-disk.js';

const serve = (data) => ['serve', '--port', '0', '--data', data];
const start = (node, id) => workflows(node, '', { id, type: 'order', input: `${id} `.repeat(500) });

async function expectWhole(node, ids) {
  for (const id of ids) {
    const { events } = await workflows(node, `/${id}/history`);
    expect(events?.[0], id).toMatchObject({ type: 'workflowStarted', input: `${id} `.repeat(500) });
  }
}

/** Starts workflows from several callers, until each is refused. */
async function fill(node) {
  const acknowledged = [];
  const caller = async (name) => {
    for (let index = 0; ; index++) {
      const answer = await start(node, `o-${name}-${index}`);
      if (answer.code) return answer;
      acknowledged.push(answer.id);
    }
  };
  return { acknowledged, refusals: await Promise.all(range(4).map(caller)) };
}

describe.each(['full disk', 'limit on file size'] as const)('perdure serve at a %s', (kind) => {
  async function startAndFill() {
    const [disk, project] = [createSmallDisk(kind), createProject()];
    const node = await project.start(serve(disk.folder));
    disk.restrict(node.pid);
    const { acknowledged, refusals } = await fill(node);
    expect(acknowledged.length).toBeGreaterThan(10);
    for (const refusal of refusals)
      expect(refusal).toMatchObject({ code: 'UNAVAILABLE', detail: expect.stringMatching(disk.complaint) });
    return { disk, project, node, acknowledged };
  }

  it('says so, and goes on by itself once there is room', async () => {
    const { disk, project, node, acknowledged } = await startAndFill();
    await node.waitFor(disk.complaint);
    disk.makeRoom(node.pid);
    await expect.poll(() => start(node, 'later')).toMatchObject({ id: 'later' });
    await expectWhole(node, acknowledged);
    project.write('go');
    await project.start(['worker', 'orders.mjs'], { PERDURE_URL: node.url });
    for (const id of [...acknowledged, 'later']) expect(await workflows(node, `/${id}/result`)).toMatchObject(SHIPPED);
  });

  it('loses nothing if it is killed meanwhile', async () => {
    const { disk, project, node, acknowledged } = await startAndFill();
    node.signal('SIGSTOP');
    disk.makeRoom(node.pid);
    await node.stop('SIGKILL');
    await expectWhole(await project.start(serve(disk.folder)), acknowledged);
  });
});

describe('perdure serve', () => {
  const IDS = range(20).map((index) => `o-${index}`);

  async function createDatabase(signal: NodeJS.Signals = 'SIGTERM') {
    const project = createProject();
    const file = project.path('perdure.db');
    const node = await project.start(serve(file));
    for (const id of IDS) await start(node, id);
    await node.stop(signal);
    return { project, file };
  }

  function withConnection(file, action) {
    const connection = new Connection(file);
    const result = action(connection);
    connection.close();
    return result;
  }

  async function expectRefusal(project, file, message) {
    const { code, stderr } = await project.run(serve(file));
    expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
    expect(stderr.trimEnd()).toMatch(/^error: .*$/);
  }

  it.each([
    ['overwritten at its start', (bytes) => Buffer.from(bytes).fill(7, 0, 100)],
    ['cut short', (bytes) => bytes.subarray(0, 5 * PAGE_BYTES)],
  ])('refuses a file that was %s, and leaves it as it is', async (_, harm) => {
    const { project, file } = await createDatabase();
    const damaged = harm(readFileSync(file));
    writeFileSync(file, damaged);
    await expectRefusal(project, file, /perdure\.db .*is damaged.* from a backup/);
    expect(readFileSync(file).equals(damaged)).toBe(true);
  });

  it('refuses a write-ahead log that was damaged after a crash, and has everything once that is whole', async () => {
    const { project, file } = await createDatabase('SIGKILL');
    const wal = readFileSync(`${file}-wal`);
    writeFileSync(`${file}-wal`, Buffer.from(wal).fill(7, wal.length >> 1, (wal.length >> 1) + 8));
    await expectRefusal(project, file, /write-ahead log .* is damaged/);
    writeFileSync(`${file}-wal`, wal);
    await expectWhole(await project.start(serve(file)), IDS);
  });

  it('names damage that it comes across later, takes no id for unused, and runs from a backup', async () => {
    const { project, file } = await createDatabase();
    const backup = project.path('backup.db');
    expect(await project.run(['backup', backup, '--data', file])).toMatchObject({ code: 0 });
    const sql = "SELECT rootpage AS page FROM sqlite_schema WHERE name = 'documents'";
    const { page } = withConnection(file, (connection) => connection.get(sql));
    writeFileSync(file, readFileSync(file).fill(7, (page - 1) * PAGE_BYTES, page * PAGE_BYTES));

    const node = await project.start(serve(file));
    const damage = { detail: expect.stringMatching(/perdure\.db is damaged.* from a backup/) };
    expect(await workflows(node, '/o-1')).toMatchObject(damage);
    expect(await start(node, 'o-2')).toMatchObject(damage);
    await node.stop();
    renameSync(backup, file);
    await expectWhole(await project.start(serve(file)), IDS);
  });

  it.each([
    ['schema', 'PRAGMA user_version = 99', /has schema version 99.* Upgrade Perdure/],
    ['format', `UPDATE checkpoints SET body = json_set(body, '$.v', 99)`, /has format 99.* Upgrade Perdure/],
  ])('refuses a newer %s, and changes no run', async (_, change, message) => {
    const { project, file } = await createDatabase();
    const readRuns = (connection) =>
      ['documents', 'checkpoints', 'log'].map((table) => connection.all(`SELECT * FROM ${table}`));
    withConnection(file, (connection) => connection.exec(change));
    const before = withConnection(file, readRuns);
    await expectRefusal(project, file, message);
    expect(withConnection(file, readRuns)).toEqual(before);
  });
});
