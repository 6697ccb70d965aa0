import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { FakeRuntime, MODES } from '../../../test/engine/fake-runtime.js';
import { signal, workflow } from '../../definitions.js';
import { createLogger } from '../../logger.js';

const [a, b] = [signal('a'), signal('b')];

describe.each(MODES)('signals, $mode', ({ forceReplay }) => {
  const start = (fn, options = {}) => FakeRuntime.start(workflow('test', fn), { forceReplay, ...options });

  test('early signals wait, and are taken oldest first with no timer', async () => {
    const run = await start(async (ctx) => {
      await ctx.call('first');
      const which = await ctx.receive([a, b], { timeout: '1h' });
      return [
        which.signal === b && which.is(b) && !which.is(a),
        which.payload,
        await ctx.receive(a),
        await ctx.receive(a, { timeout: 0 }),
      ];
    });
    await run.signal('b', 1);
    expect(await run.signal('a', 2)).toMatchObject({ unread: 2 });
    await run.complete('first');
    expect(run.result.slice(0, 3)).toEqual([true, 1, 2]);
    expect(run.events('timerStarted')).toEqual([]);
  });

  test('a timeout gives undefined, and a signal stops the timer', async () => {
    const run = await start(async (ctx) => [
      (await ctx.receive(a, { timeout: 10 })) ?? 'late',
      await ctx.receive(a, { timeout: 10 }),
    ]);
    expect(run.answer.awaiting).toEqual(['a']);
    await run.fire();
    await run.signal('a', 'in time');
    expect(run.result).toEqual(['late', 'in time']);
    expect(run.pending).toEqual([]);
  });

  test.each([
    ['race', (ctx) => Promise.race([ctx.receive(a), ctx.sleep(1)])],
    ['any', (ctx) => Promise.any([ctx.receive(a), ctx.sleep(1)])],
    ['race, through then', (ctx) => Promise.race([ctx.receive(a).then(String).finally(String), ctx.sleep(1)])],
    ['race, inside all', (ctx) => Promise.race([Promise.all([ctx.receive(a), ctx.receive(b)]), ctx.sleep(1)])],
    ['race, inside quorum', (ctx) => Promise.race([ctx.quorum([ctx.receive(a)], 1), ctx.sleep(1)])],
    ['quorum', (ctx) => ctx.quorum([ctx.receive(a), ctx.sleep(1)], 1)],
    ['scope', (ctx) => ctx.scope(() => Promise.race([(async () => await ctx.receive(a))(), ctx.sleep(1)]))],
  ])('a receive that loses takes nothing away: %s', async (_, lose) => {
    const run = await start(async (ctx) => {
      await lose(ctx);
      await ctx.call('between');
      return ctx.receive(a);
    });
    expect((await run.fire()).awaiting).toBeUndefined();
    await run.signal('a', 'kept');
    await run.complete('between');
    expect(run.result).toBe('kept');
  });

  test('of two buffered signals in a race, only the older is taken', async () => {
    const run = await start(async (ctx) => {
      await ctx.call('first');
      return [await Promise.race([ctx.receive(a), ctx.receive(b)]), await ctx.receive(a)];
    });
    await run.signal('b', 'b');
    await run.signal('a', 'a');
    await run.complete('first');
    expect(run.result).toEqual(['b', 'a']);
  });

  test('a receive that lost can race again, and can be awaited', async () => {
    const run = await start(async (ctx) => {
      const [first, second] = [ctx.receive(a), ctx.receive(b)];
      await Promise.race([first, second, ctx.sleep(1)]);
      return [await Promise.race([first, ctx.sleep(1)]), await second];
    });
    await run.fire();
    await run.signal('b', 2);
    await run.signal('a', 1);
    expect(run.result).toEqual([1, 2]);
  });

  test('a receive that lost still serves its other followers', async () => {
    const run = await start(async (ctx) => {
      const received = ctx.receive(a);
      let seen: unknown;
      received.then((payload) => {
        seen = payload;
      });
      await Promise.race([received, ctx.sleep(1)]);
      await ctx.condition(() => seen);
      return seen;
    });
    await run.fire();
    await run.signal('a', 1);
    expect(run.result).toBe(1);
  });

  test('handlers get buffered signals in the order of their arrival, until they are removed', async () => {
    const run = await start(async (ctx) => {
      const seen = [];
      await ctx.call('first');
      const remove = ctx.on(a, (n) => seen.push(n));
      ctx.on('b', (n) => seen.push(n));
      await ctx.call('second');
      remove();
      await ctx.call('third');
      return seen;
    });
    for (const [n, name] of ['a', 'b', 'a'].entries()) await run.signal(name, n);
    await run.complete('first');
    await run.complete('second');
    await run.signal('a', 9);
    expect(await run.complete('third')).toMatchObject({ unread: 1, conclusion: { result: [0, 1, 2] } });
  });

  test('serial handlers take turns, and the run waits for them', async () => {
    const run = await start(async (ctx) => {
      ctx.on(a, (name) => ctx.call(name), { serial: true });
      await ctx.receive(b);
    });
    await run.signal('a', 'one');
    await run.signal('a', 'two');
    await run.signal('b');
    expect(run.pendingNames).toEqual(['one']);
    expect((await run.complete('one')).conclusion).toBeUndefined();
    expect((await run.complete('two')).conclusion).toMatchObject({ type: 'complete' });
  });

  test('a condition wakes one waiter at a time, so it can guard a lock', async () => {
    const run = await start(async (ctx) => {
      let locked = false;
      const locking = async (name) => {
        await ctx.condition(() => !locked);
        locked = true;
        await ctx.call(name);
        locked = false;
      };
      await Promise.all(['x', 'y', 'z'].map(locking));
      return ctx.condition(() => locked, { timeout: 5 });
    });
    for (const name of ['x', 'y', 'z']) {
      expect(run.pendingNames).toEqual([name]);
      await run.complete(name);
    }
    await run.fire();
    expect(run.result).toBe(false);
  });

  test('a conclusion that a signal crossed is repeated, after that signal is handled', async () => {
    const run = await start(async (ctx) => {
      const seen = [];
      ctx.on(a, (n) => seen.push(n));
      return seen;
    });
    expect(run.result).toEqual([]);
    await run.signal('a', 1);
    expect(run.result).toEqual([1]);
    await run.signal('a', 2);
    expect(run.result).toEqual([1, 2]);
  });

  test('a signal that its schema or validator refuses is dropped with one warning', async () => {
    const warnings = [];
    const count = signal('count', { input: z.object({ n: z.coerce.number() }) });
    const run = await start(
      async (ctx) => {
        ctx.on(a, () => ctx.call('never'), { validate: (n) => n > 0 });
        return ctx.receive(count);
      },
      { logger: createLogger((_level, _message, fields) => warnings.push(fields.reason)) },
    );
    await run.signal('a', -1);
    await run.signal('count', { n: 'many' });
    await run.signal('count', { n: '3' });
    expect(run.result).toEqual({ n: 3 });
    expect(warnings).toEqual([expect.stringContaining('refused'), expect.stringContaining('input.n')]);
  });

  test('a handler that throws fails the run', async () => {
    const run = await start(async (ctx) => {
      ctx.on(a, () => Promise.reject(new Error('bad signal')));
      await new Promise(() => {});
    });
    expect((await run.signal('a')).conclusion).toMatchObject({ type: 'fail', failure: { message: 'bad signal' } });
  });

  test('after continueAsNew, handlers finish, and later signals and updates are left for the next run', async () => {
    const run = await start(async (ctx) => {
      ctx.on('a', (name) => ctx.call(name), { serial: true });
      await ctx.receive('roll');
      ctx.receive(b);
      return ctx.continueAsNew(7, { taskQueue: 'next' });
    });
    await run.signal('a', 'running');
    await run.signal('a', 'in line');
    await run.signal('roll');
    await run.signal('b', 'later');
    expect(await run.update('a', 'offered')).toMatchObject({ decisions: [] });
    expect(run.answer).not.toHaveProperty('rejectedUpdates');
    expect((await run.complete('running')).conclusion).toEqual({
      type: 'continueAsNew',
      input: 7,
      taskQueue: 'next',
      unread: [
        { name: 'a', input: 'in line' },
        { name: 'b', input: 'later' },
      ],
    });
  });

  test('a handler can continue as new', async () => {
    const run = await start(async (ctx) => {
      ctx.on(a, (n) => ctx.continueAsNew(n));
      await ctx.condition(() => false);
    });
    expect((await run.signal('a', 4)).conclusion).toMatchObject({ type: 'continueAsNew', input: 4 });
  });

  test('a handler that needs a signal to finish gets it after continueAsNew', async () => {
    const run = await start(async (ctx) => {
      ctx.on(a, () => ctx.receive(b));
      await ctx.receive('roll');
      return ctx.continueAsNew();
    });
    await run.signal('a');
    expect((await run.signal('roll')).conclusion).toBeUndefined();
    expect((await run.signal('b')).conclusion).toMatchObject({ type: 'continueAsNew', unread: [] });
  });
});
