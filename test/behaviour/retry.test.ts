import { activity, RetryRefusedError, WorkflowClosedError, workflow } from 'perdure';
import { describe, expect, test } from 'vitest';
import { describeModes, type Mode } from '../support/modes.js';
import { eventsOf, launch, range, rejection, statusOf, untilEvent, waiter } from './shorthand.js';

/** An activity that fails for the inputs in `broken`, and notes what it did and the keys that it was given. */
function service(name = 'do', broken: unknown[] = []) {
  const state = { broken: new Set(broken), done: [], keys: new Map<unknown, string[]>() };
  const perform = (ctx, input) => {
    state.keys.set(input, [...(state.keys.get(input) ?? []), ctx.idempotencyKey]);
    if (state.broken.has(input)) throw new Error(`${input} broke`);
    state.done.push(input);
    return `${input} done`;
  };
  return { ...state, perform, act: activity(name, perform, { retry: { maxAttempts: 1 } }) };
}

/** Runs `fn` until it fails because of the `broken` inputs, and then repairs those. */
async function failed(mode: Mode, broken: string[], fn, options = {}) {
  const world = service('do', broken);
  const handle = await launch(mode, (ctx) => fn(ctx, (input) => ctx.call(world.act, input), world), {
    activities: [world.act],
    ...options,
  });
  await rejection(handle.result());
  world.broken.clear();
  return { handle, ...world };
}

const distinct = (keys: string[] = []) => [keys.length, new Set(keys).size];

describeModes('recovery', (mode) => {
  async function failedOrders(count: number) {
    const ids = range(count).map((number) => `order-${number}`);
    const [charge, ship] = [service('charge'), service('ship', ids)];
    const order = workflow('order', async (ctx) => {
      await ctx.call(charge.act, ctx.info.workflowId);
      return ctx.call(ship.act, ctx.info.workflowId);
    });
    await mode.worker({ workflows: [order], activities: [charge.act, ship.act] });
    await Promise.all(ids.map((id) => rejection(mode.client.execute(order, undefined, { id }))));
    await expect.poll(() => mode.client.count("status = 'FAILED'")).toBe(count);
    const results = () => Promise.all(ids.map((id) => mode.client.handle(id).result()));
    return { ids, charge, ship, results };
  }

  describe('of many runs', () => {
    test('40 failed orders are retried twice, with 40 charges and 40 shipments', async () => {
      const { ids, charge, ship, results } = await failedOrders(40);
      ship.broken.clear();
      const retry = () => mode.client.batch("status = 'FAILED'", 'retry', { pageSize: 15 });
      expect(await retry()).toEqual({ matched: 40, succeeded: 40, failures: [] });
      const second = await retry();
      expect(second).toMatchObject({ matched: 40, succeeded: 0 });
      expect(second.failures.map(({ error }) => error.reason)).toEqual(ids.map(() => 'notLatest'));
      expect(await results()).toEqual(ids.map((id) => `${id} done`));
      expect([charge.done.sort(), ship.done.sort()]).toEqual([ids.toSorted(), ids.toSorted()]);
      expect(ids.map((id) => distinct(ship.keys.get(id)))).toEqual(ids.map(() => [2, 1]));
    });

    test('a batch counts only the latest of the failed runs of an id, whose key outlasts every retry', async () => {
      const { ids, ship, results } = await failedOrders(1);
      await rejection((await mode.client.handle(ids[0]).retry()).result());
      await expect.poll(() => mode.client.count("status = 'FAILED'")).toBe(2);
      ship.broken.clear();
      expect(await mode.client.batch("status = 'FAILED'", 'retry')).toMatchObject({ matched: 2, succeeded: 1 });
      await results();
      expect(distinct(ship.keys.get(ids[0]))).toEqual([3, 1]);
    });

    test('a second batch of resets does nothing, and a newer run of an id is spared', async () => {
      const { ids, charge, ship } = await failedOrders(3);
      ship.broken.clear();
      const healthy = await mode.client.start(waiter, undefined, { id: ids[0] });
      const reset = () => mode.client.batch("status = 'FAILED'", 'reset');
      expect([(await reset()).succeeded, (await reset()).succeeded]).toEqual([2, 0]);
      await Promise.all(ids.slice(1).map((id) => mode.client.handle(id).result()));
      expect([charge.done.length, ship.done.length]).toEqual([5, 2]);
      expect(await healthy.describe()).toMatchObject({ runId: healthy.runId, status: 'RUNNING' });
    });
  });

  describe('a reset', () => {
    test('with ifLatest refuses if a newer run exists', async () => {
      const first = await mode.client.start(waiter, undefined, { id: 'w' });
      const second = await mode.client.start(waiter, undefined, { id: 'w', idConflict: 'terminate' });
      await expect(first.reset({ ifLatest: true })).rejects.toThrow(WorkflowClosedError);
      const { runId } = second;
      expect(await (await second.reset({ ifLatest: true })).describe()).toMatchObject({ previousRunId: runId });
    });

    test.each(['terminate', 'cancel', 'abandon'])(
      'goes on past a named child with parentClose %s',
      async (parentClose) => {
        const kid = workflow('kid', async (ctx) => {
          ctx.compensate(() => ctx.sleep(20));
          await ctx.receive('finish');
          return 'finished';
        });
        const parent = async (ctx) => {
          const child = await ctx.start(kid, undefined, { id: 'kid', parentClose });
          await child.signal(ctx.info.previousRunId ? 'finish' : 'other');
          return child.result();
        };
        const handle = await launch(mode, parent, { workflows: [kid] });
        await untilEvent(handle, 'messageDelivered');
        expect(await (await handle.reset()).result()).toBe('finished');
      },
    );

    test('keeps the times of finished steps, while the function goes on in the present', async () => {
      const { handle } = await failed(mode, ['b'], async (_ctx, call) => {
        await call('a');
        const resumedAt = Date.now();
        await call('b');
        return resumedAt;
      });
      const before = await handle.describe();
      await handle.reset({ event: (await eventsOf(handle, 'activityScheduled'))[1].index });
      const resumedAt = await handle.result();
      const after = await handle.describe();
      expect(after.activities[0]).toEqual(before.activities[0]);
      expect(resumedAt).toBe(Number(after.startedAt));
    });
  });

  describe('a retry', () => {
    test('shows on the failed run, happens once for a request, and is refused for a run that has not failed', async () => {
      const { handle, done } = await failed(mode, ['b'], async (_ctx, call) => [await call('a'), await call('b')]);
      const old = mode.client.handle(handle.id, { runId: handle.runId });
      const [again, repeat] = [await handle.retry({ requestId: 'r' }), await old.retry({ requestId: 'r' })];
      expect([repeat.runId, handle.runId]).toEqual([again.runId, again.runId]);
      expect([await handle.result(), done]).toEqual([
        ['a done', 'b done'],
        ['a', 'b'],
      ]);
      expect(await old.describe()).toMatchObject({ status: 'FAILED', nextRunId: again.runId });
      await expect(old.retry()).rejects.toMatchObject({ reason: 'notLatest' });
      const refusal = await rejection(handle.retry());
      expect(refusal).toBeInstanceOf(RetryRefusedError);
      expect(refusal).toMatchObject({ reason: 'notFailed', message: expect.stringContaining('COMPLETED') });
    });

    test('is refused once a compensation has run, but not for one that was withdrawn', async () => {
      const saga = (isWithdrawn) => async (ctx, call) => {
        const withdraw = ctx.compensate(() => call('refund'));
        if (isWithdrawn(ctx)) withdraw();
        await call('ship');
      };
      const { handle, broken } = await failed(
        mode,
        ['ship'],
        saga((ctx) => ctx.info.workflowId === 'withdrawn'),
      );
      await expect(handle.retry()).rejects.toMatchObject({ reason: 'compensated' });
      broken.add('ship');
      await rejection(mode.client.execute('subject', undefined, { id: 'withdrawn' }));
      broken.clear();
      await expect((await mode.client.handle('withdrawn').retry()).result()).resolves.toBeUndefined();
    });

    test('keeps every step, a failed one too, if the code failed by itself', async () => {
      let isFixed = false;
      const { handle, keys } = await failed(mode, ['optional'], async (_ctx, call) => {
        await call('optional').catch(() => {});
        await call('a');
        if (!isFixed) throw new Error('bad data');
        return call('b');
      });
      isFixed = true;
      expect(await (await handle.retry()).result()).toBe('b done');
      expect([...keys].map(([input, given]) => [input, given.length])).toEqual([
        ['optional', 1],
        ['a', 1],
        ['b', 1],
      ]);
    });

    const settle = async (promises) => {
      const reasons = (await Promise.allSettled(promises)).flatMap(({ reason }) => reason ?? []);
      if (reasons.length > 0) throw new AggregateError(reasons);
    };
    const SHAPES = {
      'an error that replaces that of the step': (_ctx, call) =>
        call('a')
          .then(() => call('x').catch(() => Promise.reject(new Error('own'))))
          .then(() => call('y'))
          .then(() => call('b')),
      'a catch that takes a step': async (_ctx, call) => {
        await call('a');
        await call('x').catch((cause) => call('b').then(() => Promise.reject(new Error('own', { cause }))));
        await call('y');
      },
      'a loop that collects its errors': async (_ctx, call) => {
        const errors = [];
        for (const item of ['x', 'a', 'y', 'b']) await call(item).catch((error) => errors.push(error));
        if (errors.length > 0) throw new AggregateError(errors);
      },
      'branches that go on': (_ctx, call) => settle([call('x').then(() => call('y')), call('a').then(() => call('b'))]),
      'closures with names of their own': async (ctx, _call, { perform }) => {
        const errors = [];
        for (const item of ['x', 'a', 'y', 'b']) {
          await ctx
            .run(item, (own) => perform(own, item), { retry: { maxAttempts: 1 } })
            .catch((error) => errors.push(error));
        }
        if (errors.length > 0) throw errors[0];
      },
      'ctx.parallel': (ctx, call) =>
        ctx.parallel(
          ['a', 'x', 'y', 'b'].map((item) => () => call(item)),
          { concurrency: 2 },
        ),
    };

    test.each(Object.keys(SHAPES))('does each step once, with one key, in %s', async (shape) => {
      const { handle, done, keys } = await failed(mode, ['x', 'y'], SHAPES[shape]);
      await (await handle.retry()).result();
      expect(done.sort()).toEqual(['a', 'b', 'x', 'y']);
      expect([...keys.values()].map((given) => new Set(given).size)).toEqual([1, 1, 1, 1]);
      expect(new Set([...keys.values()].flat()).size).toBe(4);
    });

    test('is refused if it could not know a finished step again', async () => {
      const { handle } = await failed(mode, ['x'], async (ctx, call) => {
        const failure = await call('x').catch((error) => error);
        for (const item of [1, 2]) await ctx.run('same', () => item);
        throw failure;
      });
      await expect(handle.retry()).rejects.toMatchObject({
        reason: 'wouldRepeat',
        message: expect.stringContaining('"same"'),
      });
    });

    test('goes on after a timeout of the run, with the signals that it had', async () => {
      const handle = await mode.client.signalWithStart(waiter, undefined, 'finish', 'kept', {
        id: 'w',
        runTimeout: 300,
      });
      await expect.poll(() => statusOf(handle)).toBe('TIMED_OUT');
      await mode.worker({ workflows: [waiter] });
      // On a slow machine the new run can time out too.
      await expect.poll(async () => (await handle.retry()).result().catch(() => 'timed out again')).toBe('kept');
    });

    test('retries a failed child from its own failed step, or takes the result of one that was retried first', async () => {
      const { act, broken, done } = service('do', ['ship 1', 'ship 2']);
      const kid = workflow('kid', async (ctx, n) => [
        await ctx.call(act, `charge ${n}`),
        await ctx.call(act, `ship ${n}`),
      ]);
      const parent = (ctx) => settle([1, 2].map((n) => ctx.child(kid, n, { id: `kid-${n}` })));
      const handle = await launch(mode, parent, { workflows: [kid], activities: [act] });
      await rejection(handle.result());
      broken.clear();
      await (await mode.client.handle('kid-1').retry()).result();
      await (await handle.retry()).result();
      expect(done.sort()).toEqual(['charge 1', 'charge 2', 'ship 1', 'ship 2']);
    });
  });
});
