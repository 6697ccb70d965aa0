import { activity, signal, workflow } from 'perdure';
import { expect, test } from 'vitest';
import { Hold } from '../../runtime/common/memory-budget.js';
import { deferred, never, Rig, range } from './rig.js';

const KB = 1000;
const BUDGET = 1000 * KB;
const LARGE = 'x'.repeat(100 * KB);

const note = signal('note');
const measure = activity('measure');
const measuring = measure.implement((_ctx, text) => text.length);
const measured = workflow('measured', (ctx, text) => ctx.call(measure, text));

/** `peak` gives the most that the node has held at any commit. */
async function smallNode(rig, memoryBytes = BUDGET) {
  const node = await rig.node({ memoryBytes });
  const { memory } = node.runtime;
  let peak = 0;
  node.replace.commit = (real, ...args) => {
    peak = Math.max(peak, memory.held);
    return real(...args);
  };
  return Object.assign(node, { memory, peak: () => peak });
}

test('large activities wait in the store while small ones run beside them, and the budget returns to zero', async () => {
  const rig = new Rig(4);
  const node = await smallNode(rig);
  const ids = range(60).map((index) => `w${index}`);
  await Promise.all(ids.map((id) => node.client.start(measured, LARGE, { id })));
  const gate = deferred();
  let running = 0;
  const held = measure.implement(async (_ctx, { length }) => {
    if (length === LARGE.length && ++running) await gate.promise;
    return length;
  });
  await node.worker({ workflows: [measured], activities: [held] });
  await expect.poll(() => node.memory.running.hasRoom()).toBe(false);
  expect(await node.client.execute(measured, 'small')).toBe(5);
  expect(running * LARGE.length).toBeLessThan(BUDGET);

  gate.resolve();
  expect(await Promise.all(ids.map((id) => node.client.handle(id).result()))).toEqual(ids.map(() => LARGE.length));
  expect(node.peak()).toBeLessThan(3 * BUDGET);
  await node.emptied();
  await expect.poll(() => node.memory.held).toBe(0);
});

test('a small activity that had to leave memory does not wait for large ones to end', async () => {
  const rig = new Rig();
  const node = await smallNode(rig);
  await node.worker({ workflows: [measured] });
  for (const input of [...Array(6).fill(LARGE), 'small']) await node.client.start(measured, input);
  await expect.poll(() => node.runtime.host.stats()[0].backlog).toMatchObject([{ kind: 'activity', waiting: 7 }]);
  await node.emptied();
  const [running, actors] = [node.memory.running, node.memory.actors].map((account) => new Hold(account));
  for (const hold of [running, actors]) hold.add(2 * hold.account.most);
  const lengths = [];
  await node.worker({ activities: [measure.implement((_ctx, { length }) => lengths.push(length))] });
  await expect.poll(() => node.calls.readBacklog).toBeGreaterThan(0);
  actors.close();
  await expect.poll(() => lengths).toEqual([5]);
  running.close();
  await expect.poll(() => lengths).toHaveLength(7);
});

test('a worker that reads nothing leaves room for the large tasks of others', async () => {
  const rig = new Rig();
  const node = await smallNode(rig, 4 * BUDGET);
  const unsent = new Hold(node.memory.tasks);
  const unread = (channel) =>
    node.runtime.acceptWorker({
      close: () => channel.close(),
      // As a socket does.
      send: (message) => (message.type === 'activityTask' ? unsent.add(message.input.length) : channel.send(message)),
      whenSent: never,
    });
  await node.worker({ workflows: [measured] });
  await rig.worker({ activities: [measuring] }, unread);
  for (const _ of range(12)) await node.client.start(measured, LARGE);
  await expect.poll(() => node.runtime.host.stats()[0].backlog).toMatchObject([{ kind: 'activity' }]);
  expect(node.memory.tasks.hasRoom()).toBe(true);
  await node.worker({ activities: [measuring] });
  expect(await node.client.execute(measured, LARGE)).toBe(LARGE.length);
});

test('the timers of large runs fire as there is room, after a takeover too', async () => {
  const rig = new Rig(4);
  const first = await smallNode(rig);
  let woken = 0;
  const napper = workflow('napper', async (ctx) => {
    ctx.publish(LARGE);
    await ctx.sleep('1d');
    woken++;
  });
  const worker = await first.worker({ workflows: [napper] });
  await Promise.all(range(60).map(() => first.client.start(napper)));
  await expect.poll(() => first.runtime.host.stats().flatMap(({ backlog }) => backlog)).toEqual([]);
  await first.emptied();
  await worker.shutdown();
  first.crash();

  const second = await smallNode(rig);
  await second.worker({ workflows: [napper] });
  rig.skip(86_400_000);
  await expect.poll(() => woken).toBe(60);
  expect(second.peak()).toBeLessThan(3 * BUDGET);
});

test('a history many times the budget reaches a slow worker a stretch at a time, and can be reset to its start', async () => {
  const rig = new Rig();
  const node = await smallNode(rig);
  const make = activity('make', () => 'x'.repeat(1000 * KB));
  const long = workflow('long', async (ctx) => {
    for (const _ of range(12)) await ctx.call(make);
    ctx.publish('waiting');
    await ctx.receive(note);
  });
  const first = await node.worker({ workflows: [long], activities: [make] });
  const handle = await node.client.start(long);
  await expect.poll(async () => (await handle.describe()).state).toBe('waiting');
  await first.shutdown();

  const stretches = [0];
  const slowly = (channel) =>
    node.runtime.acceptWorker({
      close: () => channel.close(),
      send(message) {
        if (message.events) stretches[stretches.length - 1] += JSON.stringify(message).length;
        channel.send(message);
      },
      whenSent: () => new Promise((resolve) => setImmediate(() => resolve(void stretches.push(0)))),
    });
  await rig.worker({ workflows: [long] }, slowly);
  await handle.signal(note);
  await handle.result();
  expect(stretches.reduce((sum, bytes) => sum + bytes)).toBeGreaterThan(12_000 * KB);
  expect(Math.max(...stretches)).toBeLessThan(5500 * KB);

  await expect(handle.reset({ event: 20 })).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED', message: /larger heap/ });
  const { runId } = handle;
  expect((await handle.reset()).runId).not.toBe(runId);
});

test('a run whose pending inputs could never be loaded is blocked, and goes on under a larger budget', async () => {
  const rig = new Rig();
  const wide = workflow('wide', (ctx) => Promise.all(range(6).map(() => ctx.call(measure, LARGE))));
  const small = await smallNode(rig);
  await small.worker({ workflows: [wide], activities: [measuring] });
  const handle = await small.client.start(wide, undefined, { id: 'a' });
  await expect.poll(async () => (await handle.describe()).blocked).toMatch(/would take 600\d{3} bytes.* 500000 /);
  small.crash();

  const large = await smallNode(rig, 2 * BUDGET);
  await large.worker({ workflows: [wide], activities: [measuring] });
  expect(await large.client.handle('a').result()).toEqual(Array(6).fill(LARGE.length));
});

test('signals that come during a task leave memory, and still reach the next run whole', async () => {
  const rig = new Rig();
  const node = await smallNode(rig);
  const relay = workflow('relay', async (ctx, isFirst) => {
    if (isFirst) return ctx.continueAsNew(false);
    return [await ctx.receive(note), await ctx.receive(note)].map(({ length }) => length);
  });
  const gate = deferred();
  let hasAnswered = false;
  await rig.worker({ workflows: [relay] }, (channel) => {
    const runtime = node.runtime.acceptWorker(channel);
    const send = (message) => {
      hasAnswered ||= message.type === 'workflowAnswer';
      if (hasAnswered) void gate.promise.then(() => runtime.send(message));
      else runtime.send(message);
    };
    return { send, close: () => runtime.close() };
  });
  const handle = await node.client.start(relay, true);
  await expect.poll(() => hasAnswered).toBe(true);
  for (const _ of range(2)) await handle.signal(note, LARGE);
  await expect.poll(() => rig.skip(1000) ?? node.memory.held).toBeLessThan(LARGE.length);
  gate.resolve();
  expect(await handle.result()).toEqual([LARGE.length, LARGE.length]);
});

test('a read that finds no room in time is refused and counted, and a small one is answered meanwhile', async () => {
  const rig = new Rig();
  const node = await smallNode(rig);
  await node.client.start('job', LARGE + LARGE, { id: 'large' });
  await node.client.start('job', 'small', { id: 'small' });
  await node.emptied();
  const gate = deferred();
  node.replace.readHistory = async (real, run, from) => {
    if (run.key.endsWith('large')) await gate.promise;
    return real(run, from);
  };
  const read = (id) => node.api.call('history', { namespace: 'default', id });
  const [first, second] = [read('large'), read('large')];
  await expect(read('small')).resolves.toMatchObject({ events: [{ input: 'small' }] });
  await expect.poll(() => node.memory.awaited.size).toBe(1);
  rig.skip(2000);
  await expect(second).rejects.toMatchObject({ problem: { code: 'OVERLOADED' } });
  expect(node.runtime.info()).toMatchObject({ memory: { refusals: 1 }, warnings: [{ kind: 'memory-full' }] });
  gate.resolve();
  expect((await first).events).toHaveLength(1);
});
