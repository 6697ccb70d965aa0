import { signal, workflow } from 'perdure';
import { expect, onTestFinished, test, vi } from 'vitest';
import { workflowActor } from '../../runtime/actors/workflow/index.js';
import { MAX_KEPT_BYTES } from '../../runtime/shard/quarantine/kept-messages.js';
import { never, Rig, range } from './rig.js';

const go = signal('go');
const waiter = workflow('waiter', (ctx) => ctx.receive(go));
const parent = workflow('parent', async (ctx, count) => {
  const outcomes = await Promise.allSettled(range(count).map((n) => ctx.child(waiter, undefined, { id: `kid-${n}` })));
  return outcomes.map(({ value, reason }) => value?.length ?? reason.message);
});
const grandparent = workflow('grandparent', (ctx) => ctx.child(parent, 2, { id: 'a' }));
const impatient = workflow('impatient', (ctx) =>
  Promise.race([ctx.child(waiter, undefined, { id: 'kid-1' }), ctx.sleep('5m').then(() => 'timed out')]),
);
const code = { workflows: [grandparent, impatient, parent, waiter] };

/** The row reads as damaged for as long as it is the one stored now, or until `repair`. */
async function damage(rig, key) {
  const real = rig.store.readActor.bind(rig.store);
  const row = await real(key);
  rig.store.readActor = (asked) => real(asked).then((body) => (body === row ? '{' : body));
  return { repair: () => Object.assign(rig.store, { readActor: real }) };
}

/** A node on which workflow `a` waits for its children, and has an unreadable row. */
async function damagedParent(start = (client) => client.start(parent, 2, { id: 'a' })) {
  const rig = new Rig();
  const node = await rig.node();
  await node.worker(code);
  await start(node.client);
  await expect.poll(() => node.client.handle('kid-1').describe()).toMatchObject({ waiting: [{ for: 'signal' }] });
  const { runId } = await node.client.handle('a').describe();
  await node.emptied();
  return { rig, node, runId, ...(await damage(rig, 'w/default/a')) };
}

async function endChild({ client, runtime }, n, result) {
  await client.handle(`kid-${n}`).signal(go, result);
  await client.handle(`kid-${n}`).result();
  await expect.poll(() => runtime.host.isIdle()).toBe(true);
}

/** Lets time pass until only the kept messages are in memory. */
const untilStored = (rig, node) => expect.poll(() => rig.skip(1000) ?? node.cachedActors()).toBe(1);

async function successor(rig, node) {
  node.crash();
  const next = await rig.node();
  await next.worker(code);
  return next;
}

test.each(['the log', 'a checkpoint'])(
  "children's outcomes wait in %s for a node that can read their parent",
  async (where) => {
    const { rig, node, repair } = await damagedParent();
    await endChild(node, 0, 'x');
    await endChild(node, 1, 'xx');
    if (where === 'a checkpoint') await untilStored(rig, node);
    const stillDamaged = await successor(rig, node);
    if (where === 'a checkpoint') await untilStored(rig, stillDamaged);
    repair();

    const next = await successor(rig, stillDamaged);
    expect(await next.client.handle('a').result()).toEqual([1, 2]);
    await next.emptied();
    expect(await rig.store.readActor('k/w/default/a')).toBeUndefined();
  },
);

test.each(['the next message', 'the second look'])('a repaired row gets its kept messages with %s', async (when) => {
  const { rig, node, repair } = await damagedParent();
  await endChild(node, 1, 'xx');
  if (when === 'the second look') await endChild(node, 0, 'x');
  await untilStored(rig, node);
  repair();
  if (when === 'the second look') rig.skip(10 * 60_000);
  else await endChild(node, 0, 'x');

  expect(await node.client.handle('a').result()).toEqual([1, 2]);
  const completions = (await node.client.handle('a').history()).filter(({ type }) => type === 'childCompleted');
  expect(completions.map(({ result }) => result)).toEqual(['xx', 'x']);
});

test('kept messages that were unreadable at a takeover arrive once they are repaired', async () => {
  const { rig, node, repair } = await damagedParent();
  await endChild(node, 0, 'x');
  await endChild(node, 1, 'xx');
  await untilStored(rig, node);
  const stored = () => rig.store.readActor('k/w/default/a');
  await expect.poll(() => rig.skip(1000) ?? stored()).toContain('"xx"');
  repair();
  const keeper = await damage(rig, 'k/w/default/a');
  const next = await successor(rig, node);
  // The receiver's own second look passes while there is nothing to give it.
  rig.skip(10 * 60_000);
  await expect.poll(() => next.errors.length).toBeGreaterThan(1);
  await next.emptied();
  keeper.repair();

  rig.skip(10 * 60_000);
  expect(await next.client.handle('a').result()).toEqual([1, 2]);
});

test('a deadline does not overtake a message that was kept before it', async () => {
  const { rig, node, repair } = await damagedParent((client) => client.start(impatient, undefined, { id: 'a' }));
  await endChild(node, 1, 'in time');
  await untilStored(rig, node);
  repair();

  rig.skip(5 * 60_000);
  expect(await node.client.handle('a').result()).toBe('in time');
});

test('an outcome that no longer fits reaches the parent as a failure that says so', async () => {
  const large = 'x'.repeat(2_000_000);
  const fitting = Math.ceil(MAX_KEPT_BYTES / large.length);
  const { rig, node, repair } = await damagedParent((client) => client.start(parent, fitting + 1, { id: 'a' }));
  for (const n of range(fitting + 1)) await endChild(node, n, large);
  repair();

  const outcomes = await (await successor(rig, node)).client.handle('a').result();
  expect(outcomes).toEqual([...Array(fitting).fill(large.length), expect.stringContaining('from the child')]);
});

test('terminating it by its run id tells its parent, children and lists, and frees the id', async () => {
  const { node, runId } = await damagedParent((client) => client.start(grandparent, undefined, { id: 'top' }));
  const { client } = node;
  await endChild(node, 0, 'kept');
  await expect(client.handle('a').terminate()).rejects.toThrow(/with the id of its latest run/);
  await expect(client.handle('a', { runId: 'typo' }).terminate()).rejects.toMatchObject({ code: 'STATE_UNREADABLE' });
  await client.handle('a', { runId }).terminate('damaged');

  await expect(client.handle('top').result()).rejects.toThrow();
  await expect.poll(() => client.handle('kid-1').describe()).toMatchObject({ status: 'TERMINATED' });
  await node.emptied();
  expect((await client.handle('a').history()).slice(-2)).toMatchObject([
    { type: 'childCompleted', result: 'kept' },
    { type: 'workflowTerminated', reason: 'damaged' },
  ]);
  const { runs } = await node.api.call('list', { namespace: 'default', query: "status = 'RUNNING'" });
  expect(runs).toEqual([]);
  expect((await client.start(waiter, undefined, { id: 'a' })).started).toBe(true);
});

test('that termination outlasts a crash before the next checkpoint', async () => {
  const { rig, node, runId } = await damagedParent();
  node.replace.checkpoint = never;
  await node.client.handle('a', { runId }).terminate();

  const next = await successor(rig, node);
  await next.emptied();
  expect(await next.client.handle('a').describe()).toMatchObject({ runId, status: 'TERMINATED' });
});

test('replaying that termination does not readmit a workflow whose step has thrown since', async () => {
  const { node, runId } = await damagedParent();
  node.replace.checkpoint = never;
  await node.client.handle('a', { runId }).terminate();
  await node.client.start(waiter, undefined, { id: 'a' });
  const { step } = workflowActor;
  let throws = 0;
  const spy = vi.spyOn(workflowActor, 'step').mockImplementation((turn, input) => {
    if (input.command?.kind === 'pause' && ++throws < 3) throw new Error('a bug');
    step(turn, input);
  });
  onTestFinished(() => spy.mockRestore());

  await expect(node.client.handle('a').pause()).rejects.toThrow(/set aside.*a bug/);
  expect(throws).toBe(1);
});

test("an earlier run's id does not give up the state of the latest", async () => {
  const rig = new Rig();
  const node = await rig.node();
  const { runId } = await node.client.start(waiter, undefined, { id: 'a' });
  await node.client.start(waiter, undefined, { id: 'a', idConflict: 'terminate' });
  await node.emptied();
  await damage(rig, 'w/default/a');
  await expect(node.client.handle('a', { runId }).terminate()).rejects.toMatchObject({ code: 'STATE_UNREADABLE' });
});

test('if the history is unreadable too, terminating it still frees the id', async () => {
  const { node, runId } = await damagedParent();
  node.replace.readHistory = async (read, ...args) => (await read(...args)).map((chunk) => ({ ...chunk, body: '{' }));
  await node.client.handle('a', { runId }).terminate();

  await expect(node.client.handle('a').describe()).rejects.toMatchObject({ code: 'WORKFLOW_NOT_FOUND' });
  expect((await node.client.start(waiter, undefined, { id: 'a' })).started).toBe(true);
});

test('logged changes that cannot be applied are stored and reported', async () => {
  const { rig, node, repair } = await damagedParent();
  repair();
  node.replace.checkpoint = never;
  await node.client.handle('a').pause();
  await damage(rig, 'w/default/a');

  const { errors } = await successor(rig, node);
  expect(errors).toContainEqual({ actor: 'w/default/a', message: expect.stringContaining('without applying') });
});

test('an unreadable schedule can be deleted, and made again', async () => {
  const rig = new Rig();
  const node = await rig.node();
  const { schedules } = node.client;
  const create = () => schedules.create('daily', { every: '24h', startAt: '2031-01-01T00:00Z', workflow: 'job' });
  await create();
  await node.emptied();
  await damage(rig, 's/default/daily');
  await expect(schedules.describe('daily')).rejects.toMatchObject({ code: 'STATE_UNREADABLE' });

  await schedules.delete('daily');
  await create();
  expect(await schedules.describe('daily')).toMatchObject({ id: 'daily' });
});
