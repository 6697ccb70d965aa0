import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { Client, signal, Worker, workflow } from 'perdure';
import { beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { SILENT_LOG } from '../../runtime/common/logging.js';
import { createApi } from '../../runtime/gateway/api.js';
import { openLocalRuntime } from '../../runtime/node/local-runtime.js';
import { Connection } from '../../runtime/store/sqlite/connection.js';
import { openSqliteStore } from '../../runtime/store/sqlite/index.js';
import { PAGE_BYTES } from '../../runtime/store/sqlite/wal.js';
import { SkippingClock } from '../../sdk/testing/clock.js';
import { DAY, range, TestShard } from './fixtures.js';
import { useFolder } from './folder.js';

const newPath = useFolder();
const BEGINNING = Date.UTC(2030, 0, 1);

const note = signal<number>('note');
const nap = workflow('nap', (ctx, _padding: string) => ctx.sleep('1h').then(() => 'awake'));
const echo = workflow('echo', async (_ctx, input: string) => input);
const isTimer = ({ type }) => type === 'timerStarted';
// Long ids spread the hints and indexes of a few workflows over several pages.
const idsOf = (name) => range(24).map((index) => `${name}-${index}-`.padEnd(200, 'x'));
const [NAPPING, QUEUED] = [idsOf('napping'), idsOf('queued')];

async function startNode(path, now, workflows) {
  const clock = new SkippingClock(now);
  const stops = [];
  const log = { ...SILENT_LOG, error: ({ err }, message) => /shard stopped/.test(message) && stops.push(err.message) };
  const runtime = await openLocalRuntime({ store: await openSqliteStore(path), mode: 'sqlite', clock, log });
  const client = new Client({ logger: SILENT_LOG }, createApi(runtime));
  const worker = new Worker({ logger: SILENT_LOG, shutdownGrace: 0, workflows }, runtime.acceptWorker);
  await Promise.race([worker.run({ shutdownSignals: [] }), worker.ready()]);
  async function stop() {
    await Promise.all([client.close(), worker.shutdown()]);
    await runtime.close();
  }
  const warned = () => runtime.info().warnings.map(({ message }) => message);
  const skip = (milliseconds) => clock.jumpTo(clock.now() + milliseconds);
  return { runtime, client, stops, stop, warned, skip };
}

/** Overwrites one page of a table or index: the first or last of its leaves, or its root. */
function damage(path, name, which) {
  const connection = new Connection(path);
  const pages = connection.all("SELECT pageno, pagetype FROM dbstat WHERE name = ? AND pagetype != 'overflow'", name);
  connection.close();
  const leaves = pages.filter(({ pagetype }) => pagetype === 'leaf');
  const { pageno } = { root: pages[0], first: leaves[0], middle: leaves[leaves.length >> 1], last: leaves.at(-1) }[
    which
  ];
  writeFileSync(path, readFileSync(path).fill(7, (pageno - 1) * PAGE_BYTES, pageno * PAGE_BYTES));
}

describe('a node whose database has a damaged page', () => {
  const original = newPath();

  beforeAll(async () => {
    const { client, stop } = await startNode(original, BEGINNING, [nap]);
    const naps = await Promise.all(NAPPING.map((id) => client.start(nap, 'x'.repeat(500), { id })));
    await Promise.all(QUEUED.map((id) => client.start(echo, 'queued', { id })));
    await Promise.all(
      range(80).map((index) => naps[0].signal(note, index, { requestId: `note-${index}`.padEnd(100) })),
    );
    // `expect.poll` would not work in a hook.
    for (const handle of naps) await vi.waitUntil(async () => (await handle.history()).some(isTimer), 60_000);
    await stop();
  });

  async function startDamaged(name, which) {
    const path = newPath();
    copyFileSync(original, path);
    damage(path, name, which);
    const node = await startNode(path, BEGINNING + 2 * 3_600_000, [nap, echo]);
    onTestFinished(node.stop);
    return { path, ...node };
  }

  /** How each workflow has ended, or why it cannot go on. Time passes until none is merely running. */
  async function outcomesOf({ client, skip }) {
    const outcomeOf = (id) =>
      client
        .handle(id)
        .describe()
        .then(
          ({ status, blocked }) => blocked?.message ?? status,
          (error) => `${error.code} ${error.message}`,
        );
    let outcomes: string[];
    async function look() {
      skip(5000);
      outcomes = await Promise.all([...NAPPING, ...QUEUED].map(outcomeOf));
      return outcomes;
    }
    await expect.poll(look).not.toContain('RUNNING');
    return outcomes;
  }

  it.each([
    ['documents', 'middle'],
    ['documents', 'last'],
    ['sqlite_autoindex_documents_1', 'middle'],
  ])('in %s (%s) sets aside the workflows that need it, due or not, and runs the others', async (name, which) => {
    const node = await startDamaged(name, which);
    const unfinished = (await outcomesOf(node)).filter((outcome) => outcome !== 'COMPLETED');
    expect(unfinished.length).toBeGreaterThan(0);
    expect(unfinished.length).toBeLessThan(NAPPING.length);
    for (const outcome of unfinished) expect(outcome).toContain(`${node.path} is damaged`);
    expect(await node.client.execute(echo, 'new')).toBe('new');
    await node.stop();
    expect([node.stops, node.warned()[0]]).toEqual([[], expect.stringContaining(`${node.path} is damaged`)]);
  });

  it.each([
    ['wake_ups', 'root'],
    ['backlog', 'root'],
    ['marks', 'first'],
    ['marks_by_expiry', 'root'],
    ['listings', 'first'],
    ['listings_by_expiry', 'root'],
    ['list_members', 'root'],
    ['feed', 'root'],
  ])('in %s finishes every workflow, and warns of it also after a restart', async (name, which) => {
    const node = await startDamaged(name, which);
    // Nothing but their hints loads the workflows, since a describe would.
    const connection = new Connection(node.path, { readOnly: true });
    onTestFinished(() => connection.close());
    const sql = "SELECT count(*) AS count FROM documents WHERE last = -2 AND body ->> '$.state.status' = 'COMPLETED'";
    function completed() {
      node.skip(5000);
      return connection.get(sql).count;
    }
    await expect.poll(completed).toBe(NAPPING.length + QUEUED.length);
    // By then the marks expire, so a checkpoint meets their pages too.
    node.skip(2 * DAY);
    expect(await node.client.execute(echo, 'new', { id: 'new' })).toBe('new');
    await node.stop();
    expect(node.stops).toEqual([]);

    const restarted = await startNode(node.path, BEGINNING + 3 * DAY, [echo]);
    onTestFinished(restarted.stop);
    const table = name.replace('_by_expiry', '');
    expect(restarted.warned()).toEqual([
      expect.stringContaining(`The table ${table} of the database ${node.path} was`),
    ]);
    expect((await restarted.client.list("status = 'COMPLETED'").pages().next()).value.runs[0]).toMatchObject({
      id: 'new',
    });
  });

  it('refuses only the list, watch or repeat that needs it, and names it', async () => {
    const named = { code: 'STATE_UNREADABLE', message: expect.stringMatching(/\.db is damaged.*backup/) };
    const asks = {
      listings: ({ client }) => client.list().pages().next(),
      feed: ({ runtime }) => runtime.router.read({ kind: 'feed', shard: 0, namespace: 'default', from: 0, wait: 0 }),
      marks: ({ client }) => client.handle(NAPPING[0]).signal(note, 0, { requestId: 'note-0'.padEnd(100) }),
    };
    for (const [table, ask] of Object.entries(asks)) {
      const path = newPath();
      copyFileSync(original, path);
      damage(path, table, 'root');
      const node = await startNode(path, BEGINNING + 60_000, [nap]);
      onTestFinished(node.stop);
      expect(await ask(node).catch((error) => error.problem ?? error), table).toMatchObject(named);
      expect(await node.client.handle(NAPPING[1]).describe()).toMatchObject({ status: 'RUNNING' });
    }
  });
});

describe('a table that has taken the place of a damaged one', () => {
  it('reads, continues and deletes the documents of its predecessors', async () => {
    const path = newPath();
    const shard = await TestShard.acquire(await openSqliteStore(path));
    const [kept, deleted] = [shard.run('run', 'kept'), shard.run('run', 'deleted')];
    const chunk = (run, index) => ({ ...run, first: index, last: index, body: `${index}` });
    const filler = () => range(20).map((index) => ({ key: `filler-${shard.stamp}-${index}`, body: 'x'.repeat(1000) }));
    const rows = (body) => [kept, deleted].map(({ key }) => ({ key, body }));
    await shard.checkpoint({ history: [chunk(kept, 0), chunk(deleted, 0)], actors: [...rows('old'), ...filler()] });
    for (const index of [1, 2]) {
      await shard.store.close();
      damage(path, 'documents', 'last');
      shard.store = await openSqliteStore(path);
      await shard.checkpoint({ history: [chunk(kept, index)], actors: filler() });
    }
    const { store } = shard;
    onTestFinished(() => store.close());
    await shard.checkpoint({ expiredRuns: [deleted], actors: [{ key: deleted.key }] });
    expect([await store.readActor(kept.key), await store.readActor(deleted.key)]).toEqual(['old', undefined]);
    expect((await shard.history(kept)).map(({ body }) => body)).toEqual(['0', '1', '2']);
    expect(await shard.history(deleted)).toEqual([]);

    await shard.checkpoint({ actors: rows('new') });
    expect([await store.readActor(kept.key), await store.readActor(deleted.key)]).toEqual(['new', 'new']);
  });

  it('has the rows on both sides of the page', async () => {
    const path = newPath();
    const shard = await TestShard.acquire(await openSqliteStore(path));
    await shard.checkpoint({ wakeUps: range(1000, 1).map((at) => ({ at, key: 'x'.repeat(100), runId: '' })) });
    await shard.store.close();
    damage(path, 'wake_ups', 'middle');
    shard.store = await openSqliteStore(path);
    onTestFinished(() => shard.store.close());
    const times = (await shard.wakeUps(0, 2000)).map(({ at }) => at);
    expect([times[0], times.at(-1)]).toEqual([1, 1000]);
    expect(times.length).toBeGreaterThan(1000 - PAGE_BYTES / 100);
  });
});
