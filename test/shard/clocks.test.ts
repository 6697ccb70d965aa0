import { activity, workflow } from 'perdure';
import { describe, expect, test } from 'vitest';
import { Rig } from './rig.js';

const MINUTE = 60_000;
const YEAR = 365 * 1440 * MINUTE;

const nap = workflow('nap', async (ctx, wait) => {
  await ctx.sleep(wait);
  return Date.now();
});
const fickle = activity('fickle', (ctx) => {
  if (ctx.info.attempt === 1) throw new Error('as planned');
});
const retrying = workflow('retrying', (ctx) => ctx.call(fickle, undefined, { retry: { initialInterval: '30s' } }));

/** One store under a machine whose clock is wrong by `error`. The rig's own clock is the true time. */
class Machine {
  rig = new Rig();
  truth = this.rig.clock;
  error = 0;
  node;
  worker;

  constructor() {
    const { truth } = this;
    this.rig.clock = {
      now: () => truth.now() + this.error,
      after: (...args) => truth.after(...args),
      defer: (callback) => truth.defer(callback),
      entropy: truth.entropy,
    };
  }

  get client() {
    return this.node.client;
  }

  async restart(error, { withWorker = true } = {}) {
    await this.worker?.shutdown();
    this.node?.crash();
    this.error = error;
    this.node = await this.rig.node();
    this.worker = withWorker ? await this.node.worker({ workflows: [nap, retrying], activities: [fickle] }) : undefined;
  }

  /** In small steps, as a node sees it. */
  async pass(milliseconds) {
    for (let left = milliseconds; left > 0; left -= 10_000) {
      this.truth.jumpTo(this.truth.now() + Math.min(left, 10_000));
      await this.settle();
    }
  }

  async settle() {
    do await new Promise(setImmediate);
    while (!this.node.runtime.host.isIdle());
  }

  async sleeping(wait) {
    const { id } = await this.client.start(nap, wait);
    await expect.poll(() => this.types(id), { interval: 1 }).toContain('timerStarted');
    return id;
  }

  async types(id) {
    return (await this.client.handle(id).history()).map(({ type }) => type);
  }

  /** The event comes once this much true time has passed, give or take a quarter of a minute. */
  async expectAfter(milliseconds, id, type = 'timerFired') {
    await this.pass(milliseconds - 15_000);
    expect(await this.types(id)).not.toContain(type);
    await this.pass(30_000);
    await expect.poll(() => this.types(id), { interval: 1 }).toContain(type);
  }
}

/** A machine that has stored the right time, and is restarted with each error in turn. */
async function machineAfter(...errors) {
  const machine = new Machine();
  for (const error of [0, ...errors]) {
    await machine.restart(error);
    await machine.client.execute(nap, 0);
  }
  return machine;
}

describe.each([
  ['50 minutes', 50 * MINUTE],
  ['ten years', 10 * YEAR],
])('a clock that was %s ahead', (_name, error) => {
  test("is reported, and new timers and a workflow's time are right", async () => {
    const machine = await machineAfter(error, 0);
    const [warning] = machine.node.runtime.info().warnings;
    expect(warning).toMatchObject({
      kind: 'clock-behind-data',
      message: expect.stringMatching(/(50 min|3650 days) behind/),
    });
    const id = await machine.sleeping('30s');
    await machine.restart(0);
    await machine.expectAfter(30_000, id);
    expect(Math.abs((await machine.client.handle(id).result()) - machine.truth.now())).toBeLessThan(MINUTE);
  });

  test('leaves timers, retries and timeouts that began meanwhile the time that they had left', async () => {
    const machine = await machineAfter(error);
    const timer = await machine.sleeping('30s');
    const timeout = await machine.client.start('unserved', undefined, { runTimeout: '30s' });
    const delay = await machine.client.start(nap, 0, { delay: '30s' });
    const retry = await machine.client.start(retrying);
    await expect.poll(async () => (await retry.describe()).activities[0]?.attempt, { interval: 1 }).toBe(2);
    await machine.restart(0);
    const ids = [timer, timeout.id, delay.id, retry.id];
    const statuses = () => Promise.all(ids.map(async (id) => (await machine.client.handle(id).describe()).status));
    await machine.pass(15_000);
    expect(await statuses()).toEqual(ids.map(() => 'RUNNING'));
    await machine.pass(30_000);
    await expect.poll(statuses, { interval: 1 }).toEqual(['COMPLETED', 'TIMED_OUT', 'COMPLETED', 'COMPLETED']);
    expect(Math.abs((await machine.client.handle(timer).result()) - machine.truth.now())).toBeLessThan(MINUTE);
  });

  test.each([
    ['duration', () => '30s'],
    ['date', (now) => new Date(now + 30_000)],
  ])('does not stretch a timer for a %s whose workflow first runs after the correction', async (_kind, waitFrom) => {
    const machine = new Machine();
    await machine.restart(error, { withWorker: false });
    const { id } = await machine.client.start(nap, waitFrom(machine.truth.now()));
    await machine.restart(0);
    await expect.poll(() => machine.types(id), { interval: 1 }).toContain('timerStarted');
    await machine.expectAfter(30_000, id);
  });

  test('does not stretch a timer that a reset keeps', async () => {
    const machine = await machineAfter(error);
    const id = await machine.sleeping('30s');
    await machine.restart(0);
    await machine.client.handle(id).reset({ event: 2 });
    await machine.expectAfter(30_000, id);
  });

  test('does not stretch a kept timer that a later event follows', async () => {
    const machine = await machineAfter(error);
    const id = await machine.sleeping('30s');
    await machine.restart(0);
    await machine.client.handle(id).signal('unheard');
    await machine.client.handle(id).reset({ event: 3 });
    await machine.expectAfter(30_000, id);
  });

  test('lets a schedule run on', async () => {
    const machine = await machineAfter(error);
    await machine.client.schedules.create('often', {
      every: '20s',
      workflow: { type: nap, input: 0 },
      overlap: 'allow',
    });
    await machine.restart(0);
    await machine.pass(MINUTE);
    const { recent } = await machine.client.schedules.describe('often');
    expect(recent.length).toBeGreaterThan(0);
    for (const { time } of recent) expect(Number(time)).toBeLessThanOrEqual(machine.truth.now());
  });

  test('keeps the runs that close afterwards in lists', async () => {
    const machine = await machineAfter(error, 0);
    await machine.client.execute(nap, 0, { id: 'closed' });
    await machine.pass(20_000);
    expect(await machine.client.count("id = 'closed'")).toBe(1);
  });
});

test.each([
  ['duration', () => '10m', 0],
  ['date', (now) => new Date(now + 10 * MINUTE), 5 * MINUTE],
])('after a clock was ahead, a timer for a %s does not fire early', async (_kind, waitFrom, errorAtStart) => {
  const machine = await machineAfter(errorAtStart);
  const id = await machine.sleeping(waitFrom(machine.truth.now()));
  await machine.restart(5 * MINUTE);
  await machine.client.execute(nap, 0);
  await machine.restart(0);
  await machine.expectAfter(10 * MINUTE, id);
});

test('after a clock was ahead, retention ends neither early nor late', async () => {
  const machine = await machineAfter();
  await machine.client.namespaces.update('default', { retention: '10m' });
  await machine.client.execute(nap, 0, { id: 'before' });
  await machine.restart(5 * MINUTE);
  await machine.client.execute(nap, 0);
  await machine.restart(0);
  await machine.client.execute(nap, 0, { id: 'after' });
  const found = async () => {
    const reads = await Promise.allSettled(['before', 'after'].map((id) => machine.client.handle(id).describe()));
    return reads.filter(({ status }) => status === 'fulfilled').length;
  };
  await machine.pass(9.5 * MINUTE);
  expect(await found()).toBe(2);
  await machine.pass(MINUTE);
  expect(await found()).toBe(0);
});

test('a schedule does not repeat a due time that it ran while the clock was ahead', async () => {
  const machine = await machineAfter();
  const spec = { every: '3m', workflow: { type: 'unserved' }, overlap: 'terminate' };
  await machine.client.schedules.create('once', spec);
  await machine.restart(4 * MINUTE);
  const describe = () => machine.client.schedules.describe('once');
  await expect.poll(async () => (await describe()).recent[0]?.runId, { interval: 1 }).toBeDefined();
  await machine.restart(0);
  await machine.pass(4 * MINUTE);
  expect(await describe()).toMatchObject({ recent: [{ status: 'RUNNING' }], counts: { started: 1, skipped: 0 } });
});

describe.each([
  ['50 minutes', -50 * MINUTE],
  ['ten years', -10 * YEAR],
])('a clock that is %s behind', (_name, error) => {
  test('is reported until it is right, and timers run meanwhile', async () => {
    const machine = await machineAfter();
    const id = await machine.sleeping('30s');
    await machine.restart(error);
    expect(machine.node.runtime.info().warnings).toMatchObject([{ kind: 'clock-behind-data' }]);
    await machine.expectAfter(30_000, id);
    machine.error = 0;
    await machine.pass(10_000);
    expect(machine.node.runtime.info().warnings).toEqual([]);
  });

  test.each(['at a restart', 'while the node runs'])('fires no timer early when it is set right %s', async (when) => {
    const machine = await machineAfter(error);
    const id = await machine.sleeping('1m');
    if (when === 'at a restart') await machine.restart(0);
    else machine.error = 0;
    await machine.expectAfter(MINUTE, id);
  });

  test('does not shorten a timer whose workflow first runs after the correction', async () => {
    const machine = await machineAfter();
    await machine.restart(error, { withWorker: false });
    const { id } = await machine.client.start(nap, '1m');
    await machine.restart(0);
    await expect.poll(() => machine.types(id), { interval: 1 }).toContain('timerStarted');
    await machine.expectAfter(MINUTE, id);
  });

  test("does not let an id's latest run expire before an earlier one", async () => {
    const machine = await machineAfter();
    await machine.client.namespaces.update('default', { retention: '1m' });
    const run = async () => {
      const handle = await machine.client.start(nap, 0, { id: 'reused' });
      await handle.result();
      return (await handle.describe()).runId;
    };
    const isKept = (runId) =>
      machine.client
        .handle('reused', { runId })
        .describe()
        .then(Boolean, () => false);
    const earlier = await run();
    await machine.pass(MINUTE / 2);
    const latest = await run();
    await machine.restart(error);
    await machine.pass(40_000);
    await machine.restart(0);
    await machine.pass(MINUTE);
    expect(await isKept(latest)).toBe(await isKept(earlier));
    await machine.restart(2 * -error);
    await expect.poll(() => Promise.all([earlier, latest].map(isKept)), { interval: 1 }).toEqual([false, false]);
  });

  test('leaves a timer for a date on time', async () => {
    const machine = await machineAfter(error);
    const id = await machine.sleeping(new Date(machine.truth.now() + MINUTE));
    await machine.restart(0);
    await machine.expectAfter(MINUTE, id);
  });

  test.each(['at a restart', 'while the node runs', 'just before a crash'])(
    'fires the timers whose dates passed meanwhile when it is set right %s, and no other',
    async (when) => {
      const machine = await machineAfter();
      const inHalfAMinute = () => machine.sleeping(new Date(machine.truth.now() + 30_000));
      const passed = [await inHalfAMinute()];
      await machine.restart(error);
      passed.push(await inHalfAMinute());
      const duration = await machine.sleeping('5m');
      await machine.pass(2 * MINUTE);
      if (when === 'at a restart') await machine.restart(0);
      else machine.error = 0;
      if (when === 'just before a crash') {
        await machine.client.execute(nap, 0);
        await machine.restart(0);
      }
      await machine.pass(20_000);
      for (const id of passed) await expect.poll(() => machine.types(id), { interval: 1 }).toContain('timerFired');
      await machine.expectAfter(160_000, duration);
    },
  );
});
