import { describe, expect, test } from 'vitest';
import {
  activity,
  NonDeterminismError,
  QueryFailedError,
  query,
  signal,
  silentLogger,
  UpdateFailedError,
  UpdateRejectedError,
  update,
  WorkflowFailure,
  workflow,
} from '../../index.js';
import { drive, replayHistory } from '../index.js';

const charge = activity<{ cents: number }, Date>('charge', { retry: { maxAttempts: 5 } });
const refund = activity<Date>('refund');
const approval = signal<string>('approval');
const checkout = workflow('checkout', async (ctx, cents: number) => {
  const paidAt = await ctx.call(charge, { cents }, { startToCloseTimeout: '30s' });
  ctx.compensate(() => ctx.call(refund, paidAt));
  ctx.publish('awaiting approval');
  const by = await ctx.receive(approval, { timeout: '48h' });
  if (!by) throw new Error('nobody approved');
  return { by, year: paidAt.getUTCFullYear() };
});

describe.each([false, true])('with forceReplay %s', (forceReplay) => {
  const start = (flow, input?, options?) =>
    drive(flow, input, { forceReplay, startTime: 0, logger: silentLogger, ...options });

  test('a test sees each step, answers it, and signals', async () => {
    const run = await start(checkout, 500);
    const options = { startToCloseTimeout: 30_000, retry: { maxAttempts: 5 } };
    expect(run.next()).toMatchObject({ kind: 'activity', name: 'charge', input: { cents: 500 }, options });
    await run.activity(charge).complete(new Date(0));
    expect([run.state, run.awaitedSignals, run.status]).toEqual(['awaiting approval', ['approval'], 'RUNNING']);
    await run.signal(approval, 'finance');
    expect(run.result()).toEqual({ by: 'finance', year: 1970 });
    expect(run.steps.map(({ kind, status }) => `${kind} ${status}`)).toEqual(['activity completed', 'timer canceled']);
    await expect(replayHistory(run.history(), { workflows: [checkout] })).resolves.toBeUndefined();
  });

  test('a timer fires, and the failure runs the compensation', async () => {
    const run = await start(checkout, 500);
    await run.activity(charge).complete(new Date(7));
    expect(run.timer().duration).toBe(48 * 3_600_000);
    await run.timer().fire();
    expect(run.now().toISOString()).toBe('1970-01-03T00:00:00.000Z');
    expect(run.activity(refund).input).toEqual(new Date(7));
    await run.next().complete();
    expect(run.status).toBe('FAILED');
    expect(() => run.result()).toThrow(WorkflowFailure);
  });

  test('a step can fail, and a run can be canceled', async () => {
    const failed = await start(checkout, 1);
    await failed.next().fail(new RangeError('declined'));
    expect(() => failed.result()).toThrow('Activity "charge" failed: declined');
    const canceled = await start(checkout, 1);
    await canceled.cancel();
    expect([canceled.status, canceled.steps[0].status]).toEqual(['CANCELED', 'canceled']);
  });

  test('the test picks the winner of a race, and answers may overlap', async () => {
    const race = workflow('race', async (ctx) => {
      const calls = ['a', 'b', 'c'].map((name) => ctx.call(name));
      return [await Promise.race(calls), await Promise.all(calls)];
    });
    const run = await start(race);
    await Promise.all(run.pending.reverse().map((step) => step.complete(step.name)));
    expect(run.result()).toEqual(['c', ['a', 'b', 'c']]);
  });

  test('advance fires timers in order, including those that it brings about', async () => {
    const ticker = workflow('ticker', async (ctx) => {
      for (let ticks = 1; ; ticks++) await ctx.sleep('1h').then(() => ctx.publish(ticks));
    });
    const run = await start(ticker);
    await run.advance('3h30m');
    expect([run.state, run.now().getTime(), run.timer().fireAt.getTime()]).toEqual([3, 12_600_000, 14_400_000]);
  });

  test('children, messages to other workflows and continuations are steps and endings', async () => {
    const parent = workflow('parent', async (ctx) => {
      const first = await ctx.child('kid', 1, { id: 'kid-1' });
      const second = await ctx.child('kid', 2).catch((error) => error.cause.message);
      await ctx.signal('peer', 'hello', first);
      const third = await ctx.cancel('peer').catch((error) => error.message);
      return ctx.continueAsNew([first, second, third]);
    });
    const run = await start(parent);
    expect(run.child('kid')).toMatchObject({ workflowId: 'kid-1', input: 1 });
    await run.child('kid').complete('one');
    await run.child('kid').fail(new Error('two'));
    expect(run.next()).toMatchObject({ kind: 'signal', workflowId: 'peer', name: 'hello', input: 'one' });
    await run.next().complete();
    await run.next().fail(new Error('three'));
    expect([run.status, run.nextInput]).toEqual(['CONTINUED_AS_NEW', ['one', 'two', 'three']]);
  });

  test('a ctx.run is answered, or really executed', async () => {
    const local = workflow('local', async (ctx) => [
      await ctx.run('a', () => 'real a'),
      await ctx.run('b', ({ info }) => `real ${info.name}`),
      await ctx.run('c', () => Promise.reject(new Error('real c'))).catch((error) => error.cause.message),
    ]);
    const run = await start(local);
    await run.activity('a').complete('fake a');
    await run.activity('b').execute();
    await run.activity('c').execute();
    expect(run.result()).toEqual(['fake a', 'real b', 'real c']);
  });

  test('queries and updates reach their handlers', async () => {
    const [total, add] = [query<void, number>('total'), update<number, number>('add')];
    const cart = workflow('cart', async (ctx) => {
      let sum = 0;
      ctx.on(total, () => sum);
      ctx.on(add, async (amount) => (sum += await ctx.call('price', amount)), { validate: (amount) => amount > 0 });
      await ctx.receive('done');
    });
    const run = await start(cart);
    await expect(run.update(add, -1)).rejects.toThrow(UpdateRejectedError);
    const [good, bad] = [await run.update(add, 2), await run.update(add, 3)];
    expect(good.isDone).toBe(false);
    expect(good.result).toThrow('It waits for activity "price"');
    await run.activity('price').complete(20);
    await run.activity('price').fail(new Error('no price'));
    expect(good.result()).toBe(20);
    expect(bad.result).toThrow(UpdateFailedError);
    await run.signal('done');
    expect([run.status, await run.query(total)]).toEqual(['COMPLETED', 20]);
    await expect(run.query('other')).rejects.toThrow(QueryFailedError);
  });

  test('a preset patch takes the old branch', async () => {
    const changed = workflow('changed', async (ctx) => {
      await ctx.call(ctx.patched('v2') ? 'new' : 'old');
      return ctx.patched('v2');
    });
    for (const [patches, name, result] of [
      [undefined, 'new', true],
      [{ v2: false }, 'old', false],
    ]) {
      const run = await start(changed, undefined, { patches });
      await run.activity(name).complete();
      expect(run.result()).toBe(result);
    }
  });
});

test('a wrong expectation says where the workflow is', async () => {
  const run = await drive(checkout, 1);
  expect(() => run.activity(refund)).toThrow('no pending activity "refund". It waits for activity "charge".');
  expect(() => run.timer()).toThrow('no pending timer');
  expect(() => run.result()).toThrow('has not ended');
  const step = run.activity(charge);
  await expect(step.execute()).rejects.toThrow('Only a ctx.run can be executed');
  await expect(step.complete(() => {})).rejects.toMatchObject({ code: 'INVALID_PAYLOAD' });
  await step.complete(new Date());
  await expect(step.complete(new Date())).rejects.toThrow('is completed already');
  await run.signal(approval, 'me');
  await expect(run.signal(approval, 'me')).rejects.toThrow('It has ended as COMPLETED.');
});

test('what would block a run is thrown', async () => {
  const options = { logger: silentLogger, forceReplay: true };
  const buggy = workflow('buggy', (_ctx, input) => input.missing);
  await expect(drive(buggy, undefined, options)).rejects.toMatchObject({ name: 'TypeError' });
  let runs = 0;
  const unstable = await drive(
    workflow('unstable', (ctx) => ctx.call(`step ${runs++}`)),
    undefined,
    options,
  );
  await expect(unstable.next().complete()).rejects.toThrow(NonDeterminismError);
});

test('random values repeat from one test run to the next, unless the run id differs', async () => {
  const lucky = workflow('lucky', (ctx) => ctx.uuid());
  const draw = async (options?) => (await drive(lucky, undefined, options)).result();
  expect(await draw()).toBe(await draw());
  expect(await draw({ runId: 'other' })).not.toBe(await draw());
});

test('emitted messages are shown once, in order', async () => {
  const crier = workflow('crier', async (ctx) => {
    ctx.emit('orders', new Date(5), { key: 'first' });
    await ctx.sleep(1);
    ctx.emit('audit', 'done');
  });
  const run = await drive(crier, undefined, { forceReplay: true });
  await run.timer().fire();
  expect(run.emitted).toEqual([
    { topic: 'orders', key: 'first', message: new Date(5) },
    { topic: 'audit', message: 'done' },
  ]);
});
