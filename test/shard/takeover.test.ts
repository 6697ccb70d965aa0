import { activity, signal, workflow } from 'perdure';
import { expect, test } from 'vitest';
import { WORKFLOW_TASK_TIMEOUT_MS } from '../../runtime/kinds/workflow/worker-messages.js';
import { LOG_CAPACITY } from '../../runtime/store/store.js';
import { SkippingClock } from '../../sdk/testing/clock.js';
import { emptyCheckpoint } from '../store/fixtures.js';
import { deferred, never, Rig, range } from './rig.js';

const add = signal<number>('add');
const sum = workflow('sum', async (ctx, count: number) => {
  const values = [];
  while (values.length < count) values.push(await ctx.receive(add));
  return values;
});
const target = (id) => ({ namespace: 'default', id });

test('a deposed owner commits nothing and answers no read', async () => {
  const rig = new Rig();
  const old = await rig.node();
  await old.client.start(sum, 1, { id: 'a' });
  old.replace.acquire = () => Promise.reject(new Error('not assigned here'));
  const current = await rig.node();

  const calls = [
    old.api.call('signal', { ...target('a'), name: 'add', input: 1 }),
    old.api.call('describe', target('a')),
  ];
  for (const outcome of await Promise.allSettled(calls)) expect(outcome.reason.problem.code).toBe('UNAVAILABLE');
  const history = await current.client.handle('a').history();
  expect(history.map((event) => event.type)).toEqual(['workflowStarted']);
});

test('Two owners: the stale one cannot time out a wait whose signal the current one took', async () => {
  const rig = new Rig();
  const patient = workflow('patient', async (ctx) => (await ctx.receive(add, { timeout: '5s' })) ?? 'timed out');
  const old = await rig.node();
  await old.worker({ workflows: [patient] });
  const started = await old.client.start(patient, undefined, { id: 'a' });
  await expect.poll(() => started.history()).toContainEqual(expect.objectContaining({ type: 'timerStarted' }));
  const [timedOut, resumed] = [deferred(), deferred()];
  old.replace.acquire = () => Promise.reject(new Error('not assigned here'));
  old.replace.commit = (commit, shard, epoch, record) => {
    if (!record.body.includes('timerFired')) return commit(shard, epoch, record);
    timedOut.resolve();
    return resumed.promise.then(() => commit(shard, epoch, record));
  };
  // Only the old owner's clock reaches the deadline.
  const late = rig.clock;
  rig.clock = new SkippingClock(late.now());
  late.jumpTo(late.now() + 5000);
  await timedOut.promise;

  const current = await rig.node();
  await current.worker({ workflows: [patient] });
  const handle = current.client.handle('a');
  await handle.signal(add, 7);
  resumed.resolve();
  await expect.poll(() => old.errors[0]?.err.name).toBe('FencedError');
  expect(await handle.result()).toBe(7);
  const types = (await handle.history()).map(({ type }) => type);
  expect([types.includes('timerFired'), types.at(-1)]).toEqual([false, 'workflowCompleted']);
});

test.each([true, false])(
  'Ambiguous write: a commit whose outcome is unknown takes effect once (landed: %s)',
  async (landed) => {
    const node = await new Rig().node();
    await node.worker({ workflows: [sum] });
    const handle = await node.client.start(sum, 2);
    node.replace.commit = async (real, ...args) => {
      node.replace.commit = undefined;
      if (landed) await real(...args);
      throw new Error('timed out');
    };
    await handle.signal(add, 1);
    await handle.signal(add, 2);

    expect(await handle.result()).toEqual([1, 2]);
    const history = await handle.history();
    expect(history.map((event) => event.index)).toEqual(range(history.length));
    expect(node.errors).toHaveLength(1);
  },
);

test('no reply and no activity leaves before its commit', async () => {
  const node = await new Rig().node();
  const order = [];
  const note = activity('note', () => void order.push('activity'));
  const once = workflow('once', (ctx) => ctx.call(note));
  await node.worker({ workflows: [once], activities: [note] });
  const held = deferred();
  node.replace.commit = async (real, ...args) => {
    order.push('sent');
    await held.promise;
    order.push('durable');
    node.replace.commit = undefined;
    return real(...args);
  };
  const started = node.client.start(once).then((handle) => order.push('reply') && handle);
  await expect.poll(() => order).toEqual(['sent']);
  held.resolve();
  await (await started).result();

  expect(order.slice(0, 2)).toEqual(['sent', 'durable']);
  expect(order.slice(2).sort()).toEqual(['activity', 'reply']);
});

test.each([
  ['nothing', () => undefined],
  ['the histories and hints', (checkpoint) => ({ ...checkpoint, actors: [] })],
  ['half of the actors', (checkpoint) => ({ ...checkpoint, actors: checkpoint.actors.filter((_, i) => i % 2) })],
  ['all but its last row', (checkpoint) => checkpoint],
])('a takeover after a checkpoint that wrote %s loses and repeats nothing', async (_part, cut) => {
  const rig = new Rig();
  const first = await rig.node();
  first.replace.checkpoint = async (real, checkpoint) => {
    const part = cut(checkpoint);
    // Under another shard's number, its last row says nothing about this one.
    if (part) await real({ ...part, shard: 99, wakeUps: [], backlog: [], feed: [] });
    return never();
  };
  const ids = range(6).map((index) => `w${index}`);
  for (const id of ids) await first.client.start(sum, 3, { id });
  for (const id of ids) await first.client.handle(id).signal(add, 1, { requestId: 'one' });
  rig.skip(1000);
  await expect.poll(() => first.calls.checkpoint).toBe(1);
  for (const id of ids) await first.client.handle(id).signal(add, 2);
  first.crash();

  const second = await rig.node();
  await second.worker({ workflows: [sum] });
  for (const id of ids) {
    const handle = second.client.handle(id);
    await handle.signal(add, 1, { requestId: 'one' });
    await handle.signal(add, 3);
    expect(await handle.result()).toEqual([1, 2, 3]);
  }
});

test('a full log holds commits back, and its next owner recovers it', async () => {
  const rig = new Rig();
  const first = await rig.node();
  first.replace.checkpoint = never;
  const handle = await first.client.start(sum, LOG_CAPACITY, { id: 'a' });
  for (const value of range(LOG_CAPACITY - 1)) await handle.signal(add, value);
  first.api.call('signal', { ...target('a'), name: 'add', input: -1 }).catch(() => {});
  await expect.poll(() => first.runtime.host.stats()[0].waitingInputs).toBe(0);
  expect(first.calls.commit).toBe(LOG_CAPACITY);
  first.crash();

  const second = await rig.node();
  await second.worker({ workflows: [sum] });
  await second.client.handle('a').signal(add, LOG_CAPACITY - 1);
  expect(await second.client.handle('a').result()).toEqual(range(LOG_CAPACITY));
});

test('an attempt that runs through a takeover is not repeated', async () => {
  const rig = new Rig();
  let node = await rig.node();
  const finish = deferred();
  let runs = 0;
  const slow = activity('slow', () => ++runs && finish.promise, { retry: { maxAttempts: 1 } });
  const once = workflow('once', (ctx) => ctx.call(slow));
  const connections = [];
  await rig.worker({ workflows: [once], activities: [slow] }, (worker) => {
    connections.push(worker);
    return node.runtime.acceptWorker(worker);
  });
  await node.client.start(once, undefined, { id: 'a' });
  await expect.poll(() => runs).toBe(1);
  node.crash();
  finish.resolve('done');
  node = await rig.node();
  connections[0].close();

  expect(await node.client.handle('a').result()).toBe('done');
  expect(runs).toBe(1);
});

test('messages between shards arrive once and in order, though the inbox loses and repeats them', async () => {
  const rig = new Rig(4);
  const node = await rig.node();
  const inbox = node.runtime.router;
  const send = inbox.send.bind(inbox);
  let sent = 0;
  inbox.send = (shard, envelope) => {
    for (let copies = ++sent > 30 ? 1 : sent % 3; copies > 0; copies--) send(shard, envelope);
  };
  const sender = workflow('sender', (ctx) => Promise.all(range(20).map((value) => ctx.signal('receiver', add, value))));
  await node.worker({ workflows: [sum, sender] });
  const receiver = await node.client.start(sum, 20, { id: 'receiver' });
  const sending = await node.client.start(sender);
  const statusAfterASecond = async () => {
    rig.skip(1000);
    return (await sending.describe()).status;
  };
  await expect.poll(statusAfterASecond).toBe('COMPLETED');

  expect(await receiver.result()).toEqual(range(20));
});

test('a workflow whose row is damaged is refused by name, and the others go on', async () => {
  const rig = new Rig();
  const node = await rig.node();
  await node.client.start(sum, 1, { id: 'bad' });
  await node.client.start(sum, 1, { id: 'good' });
  await node.emptied();
  node.replace.readActor = async (real, key) => (key.endsWith('bad') ? '{"v":1,"sta' : real(key));
  await node.worker({ workflows: [sum] });

  await expect(node.client.handle('bad').signal(add, 1)).rejects.toMatchObject({ code: 'STATE_UNREADABLE' });
  await expect(node.client.handle('bad').describe()).rejects.toThrow(/"default\/bad" is set aside.*damaged/);
  await node.client.handle('good').signal(add, 1);
  expect(await node.client.handle('good').result()).toEqual([1]);

  await node.emptied();
  node.replace.readActor = undefined;
  await node.client.handle('bad').signal(add, 2);
  expect(await node.client.handle('bad').result()).toEqual([2]);
});

test('a workflow task that a living worker never answers goes to another', async () => {
  const rig = new Rig();
  const node = await rig.node();
  const job = workflow('job', () => 'done');
  let withheld = 0;
  await rig.worker({ workflows: [job], maxConcurrentWorkflows: 1 }, (worker) =>
    node.runtime.acceptWorker({
      send: (message) => (message.type === 'workflowTask' ? withheld++ : worker.send(message)),
      close: () => worker.close(),
    }),
  );
  const handle = await node.client.start(job);
  await expect.poll(() => withheld).toBe(1);
  await node.worker({ workflows: [job] });
  rig.skip(WORKFLOW_TASK_TIMEOUT_MS);

  expect(await handle.result()).toBe('done');
});

test.each([
  ['its first run', async () => {}],
  ['a later run', (handle) => handle.reset()],
])('a row that read repair has spread without the history of %s gets that back', async (_, change) => {
  const rig = new Rig();
  const old = await rig.node();
  await old.client.start(sum, 1, { id: 'earlier' });
  await old.emptied();
  const previous = await rig.store.readCheckpoint(0);
  const cut = deferred();
  old.replace.checkpoint = async (write, checkpoint) => {
    // All that a power cut leaves: the previous checkpoint, the log, and the actor's row.
    const { shard, stamp, actors, runs } = checkpoint;
    await write({ ...emptyCheckpoint(shard, 0, stamp), ...previous, actors, runs });
    await old.client.handle('a').signal(add, 2);
    cut.resolve();
    return never();
  };
  const handle = await old.client.start(sum, 2, { id: 'a' });
  await change(handle);
  await old.client.handle('a').signal(add, 1);
  rig.skip(1000);
  await cut.promise;
  const before = await old.client.handle('a').history();
  old.crash();
  expect(await rig.store.readActor('w/default/a')).toContain(before[0].runId);
  expect(await rig.store.readHistory({ key: 'w/default/a', runId: before[0].runId }, 0)).toEqual([]);

  const current = await rig.node();
  await current.emptied();
  expect(await current.client.handle('a').history()).toEqual(before);
  await current.worker({ workflows: [sum] });
  expect(await current.client.handle('a').result()).toEqual([1, 2]);
});
