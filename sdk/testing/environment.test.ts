import { afterEach, describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { recordingLogger, untilAborted } from '../../test/support/activities.js';
import {
  activity,
  findCause,
  gzipCodec,
  ResultTimeoutError,
  signal,
  silentLogger,
  TimeoutFailure,
  update,
  workflow,
} from '../index.js';
import { TestEnvironment } from './index.js';

const DAY = 86_400_000;
const environments = [];

async function create(options) {
  const env = await TestEnvironment.create({ logger: silentLogger, ...options });
  environments.push(env);
  return env;
}

afterEach(async () => {
  vi.useRealTimers();
  await Promise.all(environments.splice(0).map((env) => env.close()));
});

const sleeper = workflow('sleeper', async (ctx, duration: string) => {
  const began = ctx.now().getTime();
  await ctx.sleep(duration);
  return Math.floor((ctx.now().getTime() - began) / DAY);
});
const approval = signal<string>('approval');
const review = workflow('review', async (ctx) => (await ctx.receive(approval, { timeout: '48h' })) ?? 'expired');
const charge = activity<number, string>('charge');
const subscription = workflow('subscription', async (ctx, months: number) => {
  const receipts = [];
  for (let month = 1; month <= months; month++) {
    await ctx.sleep('30d');
    receipts.push(await ctx.call(charge, month));
  }
  return receipts;
});

describe.each([false, true])('skipping time, with forceReplay %s', (forceReplay) => {
  test('a year passes while the test waits for the result', async () => {
    const env = await create({ workflows: [sleeper], startTime: '2030-01-01T00:00:00Z', forceReplay });
    expect(await env.client.execute(sleeper, '365d')).toBe(365);
    expect(env.now().toISOString()).toMatch(/^2031-01-01T00:0/);
  });

  test('timers of several workflows fire in order, and closed runs can still be read', async () => {
    const env = await create({ workflows: [sleeper], forceReplay });
    const handles = await Promise.all(['400d', '3d', '90d'].map((time) => env.client.start(sleeper, time)));
    expect(await handles[0].result()).toBe(400);
    expect([await handles[1].result(), await handles[2].result()]).toEqual([3, 90]);
  });

  test('the clock stops skipping when the awaited workflow ends', async () => {
    const env = await create({ workflows: [sleeper], forceReplay });
    const long = await env.client.start(sleeper, '10d');
    await env.client.execute(sleeper, '1d');
    await env.settle();
    expect((await long.describe()).status).toBe('RUNNING');
  });

  test('no time is skipped while an activity runs', async () => {
    const env = await create({ workflows: [subscription], forceReplay });
    const double = env.mock(charge, async (ctx, month) => {
      for (let turn = 0; turn < 50; turn++) await new Promise(setImmediate);
      return `${month}/${ctx.info.attempt}`;
    });
    expect(await env.client.execute(subscription, 12)).toEqual(Array.from({ length: 12 }, (_, at) => `${at + 1}/1`));
    expect(double.calls).toHaveLength(12);
  });

  test('retry delays, children and continuations are skipped through', async () => {
    const flaky = activity('flaky', (ctx) => (ctx.info.attempt < 5 ? Promise.reject(new Error('no')) : 5));
    const chain = workflow('chain', async (ctx, left: number) => {
      await ctx.child(sleeper, '7d');
      if (left > 0) return ctx.continueAsNew(left - 1);
      return ctx.call(flaky, undefined, { retry: { initialInterval: '1d', maxInterval: '1d' } });
    });
    const env = await create({ workflows: [chain, sleeper], activities: [flaky], startTime: 0, forceReplay });
    expect(await env.client.execute(chain, 2)).toBe(5);
    expect(Math.floor(env.now().getTime() / DAY)).toBe(3 * 7 + 4);
  });
});

describe('controlling time', () => {
  test('a timeout passes only when nobody signals', async () => {
    const env = await create({ workflows: [review], codec: gzipCodec({ minBytes: 0 }) });
    const handle = await env.client.start(review);
    const [result] = await Promise.all([handle.result(), handle.signal(approval, 'yes')]);
    expect(result).toBe('yes');
    expect(await env.client.execute(review)).toBe('expired');
  });

  test('advance does all that falls due, and no more', async () => {
    const env = await create({ workflows: [subscription], startTime: '2030-01-01' });
    const double = env.mock(charge, () => 'paid');
    await env.client.start(subscription, 12);
    await env.advance('95d');
    expect(double.calls).toEqual([1, 2, 3]);
    await env.advance(new Date('2030-05-02'));
    expect(double.calls).toEqual([1, 2, 3, 4]);
    expect(env.now().toISOString()).toMatch(/^2030-05-02T00:0/);
  });

  test('advance can time out an activity that never ends, which then holds nothing up', async () => {
    const stuck = activity('stuck', () => new Promise(() => {}), { retry: { maxAttempts: 1 } });
    const patient = workflow('patient', async (ctx) => {
      const error = await ctx.call(stuck).catch((thrown) => thrown);
      await ctx.sleep('1d');
      return findCause(error, TimeoutFailure)?.timeout;
    });
    const env = await create({ workflows: [patient], activities: [stuck] });
    const handle = await env.client.start(patient);
    await env.advance('6m', { waitForActivities: false });
    expect(await handle.result()).toBe('startToClose');
  });

  test('an update whose handler sleeps is skipped through', async () => {
    const later = update<void, string>('later');
    const host = workflow('host', async (ctx) => {
      ctx.on(later, () => ctx.sleep('3d').then(() => 'done'));
      await ctx.receive('end');
    });
    const env = await create({ workflows: [host] });
    expect(await (await env.client.start(host)).update(later)).toBe('done');
  });

  test('skipping can be held for a while, or turned off', async () => {
    const held = await create({ workflows: [review] });
    const first = await held.client.start(review);
    await held.withoutSkipping(() => expect(first.result({ timeout: 1 })).rejects.toThrow(ResultTimeoutError));
    expect(await first.result()).toBe('expired');

    const manual = await create({ workflows: [review], skipTime: false });
    const second = await manual.client.start(review);
    await expect(second.result({ timeout: 1 })).rejects.toThrow(ResultTimeoutError);
    await manual.advance('49h');
    expect(await second.result()).toBe('expired');
  });

  test('the timeout of result is real time, which skipping does not use up', async () => {
    const env = await create({ workflows: [subscription] });
    env.mock(charge, () => 'paid');
    const handle = await env.client.start(subscription, 12);
    expect(await handle.result({ timeout: '1m' })).toHaveLength(12);
  });

  test('it works under fake timers', async () => {
    vi.useFakeTimers();
    const env = await create({ workflows: [subscription] });
    env.mock(charge, () => 'paid');
    expect(await env.client.execute(subscription, 2)).toEqual(['paid', 'paid']);
    await env.close();
  });
});

describe('doubles', () => {
  const real = activity('real', () => 'real', { input: z.string() });

  test('replace registered activities, local ones and those of other task queues', async () => {
    const remote = activity<void, string>('remote', { taskQueue: 'gpu' });
    const all = workflow('all', async (ctx) => [
      await ctx.call(real, 'x'),
      await ctx.run(real, 'y'),
      await ctx.run('inline', () => 'real'),
      await ctx.call(remote),
      await ctx.call('named', undefined, { taskQueue: 'mail' }),
    ]);
    const env = await create({ workflows: [all], activities: [real] });
    const double = env.mock(real, (_ctx, input) => `fake ${input}`);
    env.mock('inline', () => 'fake inline');
    env.mock(remote, (ctx) => ctx.info.taskQueue);
    env.mock('named', (ctx) => ctx.info.taskQueue, { taskQueue: 'mail' });
    expect(await env.client.execute(all)).toEqual(['fake x', 'fake y', 'fake inline', 'gpu', 'mail']);
    expect(double.calls).toEqual(['x', 'y']);
  });

  test('keep the input schema', async () => {
    const wrong = workflow('wrong', (ctx) => ctx.call('real', 7));
    const env = await create({ workflows: [wrong] });
    const double = env.mock(real, () => 'fake');
    await expect(env.client.execute(wrong)).rejects.toThrow('The input of activity "real" is invalid');
    expect(double.calls).toEqual([]);
  });

  test('outlast a change of workers', async () => {
    const env = await create({ workflows: [subscription] });
    env.mock(charge, () => 'paid');
    const handle = await env.client.start(subscription, 1);
    await env.stopWorkers();
    await env.startWorker({ workflows: [subscription] });
    expect(await handle.result()).toEqual(['paid']);
  });
});

test('newer code takes over a running workflow', async () => {
  const before = workflow('changing', async (ctx) => ctx.sleep('1d').then(() => 'old'));
  const after = workflow('changing', async (ctx) => ctx.sleep('1d').then(() => 'new'));
  const env = await create({ workflows: [before], namespace: 'shop' });
  const handle = await env.client.start(before);
  await env.settle();
  await env.stopWorkers();
  await env.startWorker({ workflows: [after] });
  expect(await handle.result()).toBe('new');
});

test('a test that would hang is told what the workflow waits for', async () => {
  const logger = recordingLogger();
  const env = await create({ workflows: [subscription], logger });
  const result = env.client.execute(subscription, 1);
  await expect.poll(() => logger.at('warn')[0]?.fields.reason).toMatch(/"charge"/);
  env.mock(charge, () => 'paid');
  expect(await result).toEqual(['paid']);
});

test('close aborts running activities and refuses further use', async () => {
  const reasons = [];
  const env = await create({ workflows: [subscription] });
  const double = env.mock(charge, async (ctx) => String(reasons.push((await untilAborted(ctx.signal)).kind)));
  await env.client.start(subscription, 1);
  const advancing = env.advance('31d').catch((error) => error.code);
  await expect.poll(() => double.calls).toEqual([1]);
  await env.close();
  expect(reasons).toEqual(['shutdown']);
  expect(await advancing).toBe('CLIENT_CLOSED');
  await expect(env.startWorker({ workflows: [review] })).rejects.toMatchObject({ code: 'CLIENT_CLOSED' });
});

test('bad options are refused by name', async () => {
  await expect(create({ startTme: 0 })).rejects.toThrow('Did you mean "startTime"?');
  // Without a zone, a test would start at another time on each developer's machine.
  for (const startTime of ['tomorrow', '2030-01-31T09:00:00', '2030-02-31']) {
    await expect(create({ startTime })).rejects.toThrow('startTime must be a time');
  }
  await expect(create({ skipTime: 'no' })).rejects.toThrow('skipTime must be true or false');
  const env = await create();
  await expect(env.advance('soon')).rejects.toThrow('The duration must be');
  expect(() => env.mock(review, () => {})).toThrow('must be an activity or its name');
});
