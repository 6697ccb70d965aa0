import { activity, workflow } from 'perdure';
import { expect, test } from 'vitest';
import { MemoryStore } from '../../runtime/store/memory/index.js';
import { deferred, never, Rig } from './rig.js';

const DAY = 86_400_000;
const RETENTION = 30 * DAY;
const KEY = 'w/default/a';
const chain = workflow('chain', async (ctx, left) => (left > 0 ? ctx.continueAsNew(left - 1) : 'done'));

const start = (node, type, input) =>
  node.api.call('start', { namespace: 'default', id: 'a', type, input, requestId: 'same' });

async function nodeWithWorker(rig) {
  const node = await rig.node();
  await node.worker({ workflows: [chain] });
  return node;
}

/** Runs a chain of two to its end, and gives their ids. */
async function runChain(node) {
  const { runId } = await start(node, 'chain', 1);
  await node.client.handle('a').result();
  return [runId, (await node.client.handle('a').describe()).runId];
}

async function expectWhole(node, runIds) {
  await node.emptied();
  const histories = await Promise.all(runIds.map((runId) => node.client.handle('a', { runId }).history()));
  expect(histories.map((events) => events.at(-1).type)).toEqual(['workflowContinuedAsNew', 'workflowCompleted']);
}

/** Resolves once the expiry of the latest run is on its way to the log. */
function expiry(node) {
  const { promise, resolve } = deferred();
  node.replace.commit = (commit, shard, epoch, record) => {
    const done = commit(shard, epoch, record);
    if (record.body.includes('"expired"')) void done.then(resolve);
    return done;
  };
  return promise;
}

test('a start that is carried out again later, as after a restore, gives the same idempotency keys', async () => {
  const charge = activity('charge', (ctx) => ctx.idempotencyKey);
  const order = workflow('order', (ctx) => ctx.call(charge));
  const keyAfter = async (time) => {
    const rig = new Rig();
    rig.skip(time);
    const node = await rig.node();
    await node.worker({ workflows: [order], activities: [charge] });
    await start(node, 'order');
    return node.client.handle('a').result();
  };
  expect(await keyAfter(DAY)).toBe(await keyAfter(0));
});

test.each(['its owner', 'the next owner'])('a chain that %s repeats as it expires keeps its histories', async (who) => {
  const rig = new Rig();
  let node = await nodeWithWorker(rig);
  const runIds = await runChain(node);
  await node.emptied();
  const deleted = new Set();
  const noteDeletions = async (write, checkpoint) => {
    await write(checkpoint);
    for (const { runId } of checkpoint.expiredRuns) deleted.add(runId);
  };
  node.replace.checkpoint = who === 'its owner' ? noteDeletions : never;
  const expired = expiry(node);
  rig.skip(RETENTION + DAY);
  await expired;
  if (who === 'the next owner') {
    node.crash();
    node = await rig.node();
    node.replace.checkpoint = noteDeletions;
    await node.worker({ workflows: [chain] });
  }

  expect(await runChain(node)).toEqual(runIds);
  expect(deleted).toEqual(new Set(runIds));
  await expectWhole(node, runIds);
});

test('a shard closes while a repeated start waits for the deletion', async () => {
  const rig = new Rig();
  const node = await nodeWithWorker(rig);
  await runChain(node);
  await node.emptied();
  const slow = deferred();
  node.replace.checkpoint = (write, checkpoint) => slow.promise.then(() => write(checkpoint));
  const expired = expiry(node);
  rig.skip(RETENTION + DAY);
  await expired;
  const { host } = node.runtime;
  start(node, 'chain', 1).catch(() => {});
  await expect.poll(() => host.stats()[0].waitingInputs).toBe(1);

  const released = host.release(0);
  slow.resolve();
  await released;
  expect(await rig.store.readActor(KEY)).toBeUndefined();
});

test('the hints of expired runs do not delete their namesakes when they fire again', async () => {
  const rig = new Rig();
  const node = await nodeWithWorker(rig);
  const runIds = await runChain(node);
  await node.emptied();
  const rows = await rig.store.readWakeUps(0, { at: 0, key: '', runId: '' }, Number.MAX_SAFE_INTEGER, 100);
  const stale = rows.filter(({ runId }) => runIds.includes(runId));
  expect(new Set(stale.map(({ runId }) => runId))).toEqual(new Set(runIds));
  const expired = expiry(node);
  rig.skip(RETENTION + DAY);
  await expired;
  await runChain(node);
  await node.emptied();

  node.replace.readWakeUps = async (read, ...args) => [...stale.splice(0), ...(await read(...args))];
  await expect.poll(() => rig.skip(20_000) ?? stale).toEqual([]);
  await expectWhole(node, runIds);
});

test('a shortened retention does not let the latest run expire before an earlier one', async () => {
  const rig = new Rig();
  const node = await nodeWithWorker(rig);
  const first = await start(node, 'chain', 0);
  await node.client.handle('a').result();
  await node.client.namespaces.update('default', { retention: '2d' });
  await node.client.execute(chain, 0, { id: 'a' });
  await node.emptied();
  const { readActor } = node.calls;
  rig.skip(3 * DAY);
  await expect.poll(() => node.calls.readActor).toBeGreaterThan(readActor);
  await node.emptied();
  expect((await start(node, 'chain', 0)).runId).not.toBe(first.runId);
  await node.client.handle('a').result();
  await node.emptied();

  rig.skip(RETENTION);
  await expect.poll(() => rig.skip(1000) ?? rig.store.readActor(KEY)).toBeUndefined();
  expect(await rig.store.readHistory({ key: KEY, runId: first.runId }, 0)).toEqual([]);
});

test('earlier runs go with the latest, though a cut checkpoint stored only its hint', async () => {
  const rig = new Rig();
  const first = await nodeWithWorker(rig);
  const cut = deferred();
  first.replace.checkpoint = (_write, checkpoint) => {
    cut.resolve(checkpoint);
    return never();
  };
  const runIds = await runChain(first);
  rig.skip(1000);
  const draft = await cut.promise;
  first.crash();
  const noRows = { actors: [], history: [], runs: [], listings: [], feed: [], backlog: [] };
  const hints = new MemoryStore();
  await hints.checkpoint({ ...draft, ...noRows, wakeUps: draft.wakeUps.filter(({ runId }) => runId === runIds[1]) });
  rig.store.readWakeUps = hints.readWakeUps.bind(hints);

  rig.skip(RETENTION + DAY);
  const next = await rig.node();
  const written = deferred();
  next.replace.checkpoint = (write, checkpoint) => write(checkpoint).then(() => written.resolve(checkpoint));
  const { expiredRuns } = await written.promise;
  expect(new Set(expiredRuns.map(({ runId }) => runId))).toEqual(new Set(runIds));
});
