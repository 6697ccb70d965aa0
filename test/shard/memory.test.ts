import { activity, signal, workflow } from 'perdure';
import { expect, test, vi } from 'vitest';
import { shardOf } from '../../runtime/actors/partition.js';
import { deferred, Rig, range } from './rig.js';

const DAY = 86_400_000;
const increment = activity('increment', (_ctx, value: number) => value + 1);
const three = workflow('three', async (ctx, value: number) =>
  ctx.call(increment, await ctx.call(increment, await ctx.call(increment, value))),
);
const sleeper = workflow('sleeper', async (ctx, until: Date) => {
  await ctx.sleep(until);
  return ctx.now().getTime() >= until.getTime();
});

test('three activities take four commits', async () => {
  const rig = new Rig();
  // A stopped clock, so that a slow machine cannot make an input leave without its answer.
  rig.clock.after = () => () => {};
  const node = await rig.node();
  await node.worker({ workflows: [three], activities: [increment] });
  expect(await node.client.execute(three, 0)).toBe(3);
  expect(node.calls.commit).toBe(4);
});

test('a flood of starts leaves memory without waiting for the regular checkpoint', async () => {
  const rig = new Rig();
  rig.clock.after = () => () => {};
  const node = await rig.node();
  const startMany = () => Promise.all(range(1000).map(() => node.client.start('job')));
  for (let round = 0; round < 4; round++) await startMany();
  expect(node.calls.checkpoint).toBeUndefined();
  await startMany();
  await expect.poll(node.cachedActors).toBeLessThan(4000);
});

test('a flood of reads leaves memory without waiting for the regular sweep', async () => {
  const rig = new Rig(64);
  const first = await rig.node();
  const rounds = range(6).map((round) => range(1000).map((index) => `w${round}-${index}`));
  for (const ids of rounds) await Promise.all(ids.map((id) => first.client.start('job', undefined, { id })));
  await first.emptied();
  await first.runtime.close();

  rig.clock.after = () => () => {};
  const second = await rig.node();
  for (const ids of rounds) await Promise.all(ids.map((id) => second.client.handle(id).describe()));
  expect(second.calls.readActor).toBeGreaterThanOrEqual(6000);
  expect(second.cachedActors()).toBeLessThan(4096);
});

test('sleeping workflows leave memory, are not loaded by a takeover, and all wake in the same instant', async () => {
  const rig = new Rig();
  const first = await rig.node();
  const worker = await first.worker({ workflows: [sleeper] });
  const until = new Date(rig.clock.now() + 40 * DAY);
  const handles = await Promise.all(
    range(2500).map((index) => first.client.start(sleeper, until, { id: `s${index}` })),
  );
  await first.emptied();
  await worker.shutdown();
  first.crash();

  const second = await rig.node();
  await second.worker({ workflows: [sleeper] });
  expect(second.calls.readActor).toBeUndefined();
  rig.clock.jumpTo(until.getTime());
  const results = await Promise.all(handles.map(({ id }) => second.client.handle(id).result()));
  expect(results).toEqual(handles.map(() => true));
});

/** Holds the node's checkpoints back while `release` lets a burst of hints come due, and returns the actors it loaded. */
async function loadedWithoutCheckpoints(node, release) {
  const held = deferred();
  node.replace.checkpoint = (real, draft) => held.promise.then(() => real(draft));
  const before = node.calls.readActor ?? 0;
  await release();
  let loaded = 0;
  const hasStalled = () => {
    const earlier = loaded;
    loaded = (node.calls.readActor ?? 0) - before;
    return loaded > 0 && loaded === earlier;
  };
  await expect.poll(hasStalled).toBe(true);
  held.resolve();
  return loaded;
}

/** With 16 shards, each loads 256 actors between checkpoints. These ids all belong to the first. */
const crowdedIds = (count) =>
  range(40 * count)
    .map((index) => `w${index}`)
    .filter((id) => shardOf({ namespace: 'default', id }, 16) === 0)
    .slice(0, count);

test('a burst of timers is loaded no faster than checkpoints let it go', async () => {
  const rig = new Rig(16);
  const node = await rig.node();
  await node.worker({ workflows: [sleeper] });
  const until = new Date(rig.clock.now() + DAY);
  const handles = await Promise.all(crowdedIds(1500).map((id) => node.client.start(sleeper, until, { id })));
  await node.emptied();

  expect(await loadedWithoutCheckpoints(node, () => rig.clock.jumpTo(until.getTime()))).toBeLessThanOrEqual(512);
  expect(await Promise.all(handles.map((handle) => handle.result()))).toEqual(handles.map(() => true));
});

test('a burst of timers is not held up by the later deadlines of those that have fired', async () => {
  const rig = new Rig(16);
  const node = await rig.node();
  const woken = new Set();
  const napper = workflow('napper', async (ctx, { id, until }) => {
    await ctx.sleep(until);
    woken.add(id);
    await ctx.sleep('15s');
  });
  await node.worker({ workflows: [napper] });
  const until = new Date(rig.clock.now() + DAY);
  const ids = crowdedIds(4000);
  await Promise.all(ids.map((id) => node.client.start(napper, { id, until }, { id })));
  await node.emptied();

  // Later deadlines enter memory during a read, so each lasts until the rows before it have fired.
  let rowsRead = 0;
  node.replace.readWakeUps = async (real, ...args) => {
    const rows = await real(...args);
    if (rows.length > 0) await vi.waitUntil(() => woken.size >= Math.min(rowsRead, ids.length), 60_000);
    rowsRead += rows.length;
    return rows;
  };
  // Stopped, so that the later deadlines never come.
  rig.clock.now = () => until.getTime();
  rig.clock.jumpTo(until.getTime());
  await expect.poll(() => woken.size).toBe(ids.length);
});

test('a backlog is loaded no faster than checkpoints let it go', async () => {
  const rig = new Rig(16);
  const node = await rig.node();
  const ids = crowdedIds(1500);
  await Promise.all(ids.map((id) => node.client.start('job', undefined, { id })));
  await node.emptied();

  let runs = 0;
  const connect = () => node.worker({ workflows: [workflow('job', () => ++runs)] });
  expect(await loadedWithoutCheckpoints(node, connect)).toBeLessThanOrEqual(512);
  await expect.poll(() => runs).toBe(ids.length);
});

test('many shards together read no further ahead in their backlogs and timers than a few', async () => {
  const rig = new Rig(64);
  const node = await rig.node();
  await Promise.all(range(2000).map(() => node.client.start('job')));
  await node.emptied();

  const pageRows = new Map();
  node.replace.readWakeUps = (real, shard, after, until, limit) => {
    pageRows.set(shard, limit);
    return real(shard, after, until, limit);
  };
  await expect.poll(() => rig.skip(10_000) ?? pageRows.size).toBe(64);
  expect([...pageRows.values()].reduce((sum, rows) => sum + rows)).toBeLessThanOrEqual(4096);

  const withoutTasks = (channel) =>
    node.runtime.acceptWorker({
      close: () => channel.close(),
      send: (message) => message.type === 'workflowTask' || channel.send(message),
    });
  const connect = () => rig.worker({ workflows: [workflow('job', () => {})] }, withoutTasks);
  expect(await loadedWithoutCheckpoints(node, connect)).toBeLessThan(1500);
});

test('a deadline that passed while no node ran still fires', async () => {
  const rig = new Rig();
  const first = await rig.node();
  await first.worker({ workflows: [sleeper] });
  await first.client.start(sleeper, new Date(rig.clock.now() + DAY), { id: 'a' });
  await first.emptied();
  first.crash();
  rig.skip(20 * DAY);

  const second = await rig.node();
  await second.worker({ workflows: [sleeper] });
  expect(await second.client.handle('a').result()).toBe(true);
});

test('tasks that wait for a worker leave memory, and drain through a takeover', async () => {
  const rig = new Rig();
  const first = await rig.node();
  await first.worker({ workflows: [three] });
  const ids = range(1500).map((index) => `w${index}`);
  await Promise.all(ids.map((id, index) => first.client.start(three, index, { id })));
  await first.emptied();
  expect(first.runtime.host.stats()[0].backlog).toContainEqual(
    expect.objectContaining({ kind: 'activity', type: 'increment', waiting: ids.length }),
  );
  first.crash();

  const second = await rig.node();
  let runs = 0;
  const counted = increment.implement((_ctx, value) => ++runs && value + 1);
  await second.worker({ workflows: [three], activities: [counted], maxConcurrentActivities: 20 });
  // No result is asked for yet, since that would load the actors without the backlog's help.
  await expect.poll(() => runs).toBe(3 * ids.length);
  expect(await Promise.all(ids.map((id) => second.client.handle(id).result()))).toEqual(ids.map((_, i) => i + 3));
});

test('blocked runs leave memory, and go on when a fixed worker connects', async () => {
  const rig = new Rig();
  const node = await rig.node();
  let tries = 0;
  const broken = workflow('job', () => {
    tries++;
    throw new TypeError('a bug');
  });
  await node.worker({ workflows: [broken] });
  await Promise.all(range(600).map(() => node.client.start(broken)));
  await node.emptied();
  expect(tries).toBe(600);

  let fixed = 0;
  await node.worker({ workflows: [workflow('job', () => ++fixed)] });
  await expect.poll(() => fixed).toBe(600);
  expect(tries).toBe(600);
});

test("a busy workflow's replies leave its row, and still stop repeats for a day", async () => {
  const rig = new Rig();
  const node = await rig.node();
  const note = signal('note');
  const handle = await node.client.start('idle', undefined, { id: 'a' });
  const sendAll = () =>
    Promise.all(range(300).map((index) => handle.signal(note, undefined, { requestId: `r${index}` })));
  await sendAll();
  await node.emptied();
  expect((await rig.store.readActor('w/default/a')).length).toBeLessThan(5000);

  await sendAll();
  expect((await handle.describe()).historyLength).toBe(301);
  rig.skip(DAY);
  await sendAll();
  expect((await handle.describe()).historyLength).toBe(601);
});

test('retention deletes a run at once, and its row when the last reply has ended', async () => {
  const rig = new Rig();
  const node = await rig.node();
  await node.runtime.namespaces.update('default', 60_000);
  await node.worker({ workflows: [three], activities: [increment] });
  const start = () => node.client.start(three, 0, { id: 'a', requestId: 'only' });
  const handle = await start();
  await handle.result();
  await node.emptied();
  const key = 'w/default/a';
  const afterAMinute = (read) => () => {
    rig.skip(60_000);
    return read();
  };

  await expect.poll(afterAMinute(() => rig.store.readHistory({ key, runId: handle.runId }, 0))).toEqual([]);
  expect((await start()).runId).toBe(handle.runId);
  await expect(handle.describe()).rejects.toMatchObject({ code: 'WORKFLOW_NOT_FOUND' });
  rig.skip(DAY);
  await expect.poll(afterAMinute(() => rig.store.readActor(key))).toBeUndefined();
});
