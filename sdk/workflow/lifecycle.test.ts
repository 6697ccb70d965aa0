import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { FakeRuntime, MODES } from '../../test/engine/fake-runtime.js';
import { workflow } from '../definitions.js';

describe.each(MODES)('the end of a run, $mode', ({ forceReplay }) => {
  const start = (fn) => FakeRuntime.start(workflow('test', fn), { forceReplay });
  const book = async (ctx, name) => {
    await ctx.call(name);
    ctx.compensate(() => ctx.call(`undo ${name}`));
  };

  test.each([
    ['sleep', (ctx) => ctx.sleep('1d')],
    ['receive', (ctx) => ctx.receive('never', { timeout: '1d' })],
    ['condition', (ctx) => ctx.condition(() => false)],
    ['a wait for a handler', (ctx) => new Promise((resolve) => ctx.on('never', resolve))],
    ['Promise.any', (ctx) => Promise.any([ctx.sleep(1), ctx.receive('never')])],
    ['an abandoned activity', (ctx) => ctx.call('a', 1, { cancellation: 'abandon' })],
  ])('a cancellation ends %s at once', async (_, wait) => {
    const run = await start(wait);
    expect((await run.cancel()).conclusion).toEqual({ type: 'cancel' });
    expect(run.pending).toEqual([]);
  });

  test('the outcome of an abandoned step is ignored', async () => {
    const run = await start(async (ctx) => {
      await ctx.call('a', 1, { cancellation: 'abandon' }).catch(() => {});
      return ctx.shield(() => ctx.call('b'));
    });
    await run.cancel();
    await run.give({ type: 'activityCompleted', seq: 1, attempt: 1, result: 'late' });
    await run.complete('b', 'b');
    expect(run.result).toBe('b');
  });

  test('shielded timers, waits and activities finish, and the run then closes canceled', async () => {
    const run = await start(async (ctx) => {
      try {
        await ctx.sleep('1d');
      } finally {
        await ctx.shield(async () => {
          await ctx.sleep(1);
          await ctx.condition(() => false, { timeout: 1 });
          await ctx.call('tidy');
        });
      }
    });
    await run.cancel();
    await run.fire();
    await run.fire();
    expect((await run.complete('tidy')).conclusion).toEqual({ type: 'cancel' });
  });

  test('a charge that completes despite the cancellation is compensated', async () => {
    const run = await start((ctx) => Promise.all([book(ctx, 'charge'), ctx.sleep('1d')]));
    expect((await run.cancel()).conclusion).toBeUndefined();
    expect(run.canceled).toEqual(['charge', 'timer']);
    await run.complete('charge');
    expect((await run.complete('undo charge')).conclusion).toEqual({ type: 'cancel' });
  });

  test('compensations run newest first, past one that fails, and the first error is kept', async () => {
    const run = await start(async (ctx) => {
      await book(ctx, 'flight');
      ctx.compensate(() => ctx.call('withdrawn'))();
      await Promise.all([book(ctx, 'hotel'), book(ctx, 'car')]);
    });
    await run.complete('flight');
    await run.fail('car');
    await run.complete('hotel');
    expect(run.pendingNames).toEqual(['undo hotel']);
    await run.fail('undo hotel');
    expect((await run.complete('undo flight')).conclusion.failure.message).toContain('car broke');
  });

  test('a run that completes compensates nothing, and one with nothing to undo fails at once', async () => {
    const completing = await start((ctx) => book(ctx, 'a'));
    expect(await completing.complete('a')).toMatchObject({ decisions: [], conclusion: { type: 'complete' } });
    const failing = await start((ctx) => Promise.all([ctx.call('a'), ctx.call('b')]));
    expect(await failing.fail('a')).toMatchObject({ decisions: [], conclusion: { type: 'fail' } });
  });

  test('a result that cannot be stored fails the run with its path, after compensation', async () => {
    const run = await start(async (ctx) => ({ a: await book(ctx, 'a'), bad: Symbol() }));
    await run.complete('a');
    expect((await run.complete('undo a')).conclusion.failure.message).toContain('result.bad');
  });

  test.each([TypeError, ReferenceError, SyntaxError, RangeError])(
    '%o blocks the run until it is fixed',
    async (Bug) => {
      const run = await start(async (ctx) => {
        await book(ctx, 'a');
        throw new Bug('oops');
      });
      expect(await run.complete('a')).toMatchObject({ outcome: 'blocked', failure: { name: Bug.name } });
      await run.deploy(workflow('test', (ctx) => book(ctx, 'a').then(() => 'fixed')));
      expect(run.result).toBe('fixed');
    },
  );

  test('the input schema parses a good input, and fails a bad one for good', async () => {
    const typed = workflow('typed', (_ctx, input) => input, { input: z.object({ n: z.number().default(1) }) });
    expect((await FakeRuntime.start(typed, { input: {} })).result).toEqual({ n: 1 });
    expect((await FakeRuntime.start(typed, { input: { n: 'x' } })).answer.conclusion.failure).toMatchObject({
      nonRetryable: true,
      details: { path: 'input.n' },
    });
  });
});
