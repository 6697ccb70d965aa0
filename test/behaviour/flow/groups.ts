import { activity, isCancellation, TimeoutFailure } from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { eventsOf, heldActivity, launch, outcome, range, waiter } from '../shorthand.js';

export function groups(mode: Mode) {
  test('parallel keeps to its concurrency, and gives results in input order', async () => {
    const { held, finish, untilStarted } = heldActivity();
    const tasks = (ctx) => range(5).map((key) => () => ctx.call(held, key));
    const handle = await launch(mode, (ctx) => ctx.parallel(tasks(ctx), { concurrency: 2 }), { activities: [held] });
    for (const key of [1, 2, 3]) {
      await untilStarted(0, key);
      expect(await eventsOf(handle, 'activityScheduled')).toHaveLength(key + 1);
      await finish(key);
    }
    await finish(4);
    await finish(0);
    expect(await handle.result()).toEqual(range(5));
  });

  test('a failure in parallel cancels the rest, starts no more, and waits for their cleanup', async () => {
    const { held, fail, started, aborted, untilStarted } = heldActivity();
    const handle = await launch(
      mode,
      async (ctx) => {
        const trail = [];
        const task = (key) => async () => {
          try {
            await ctx.call(held, key);
          } catch (error) {
            if (isCancellation(error)) await ctx.shield(() => ctx.sleep(5).then(() => trail.push(`${key} cleaned`)));
            throw error;
          }
        };
        await ctx
          .parallel(['a', 'b', 'c'].map(task), { concurrency: 2 })
          .catch(({ cause }) => trail.push(cause.message));
        return trail;
      },
      { activities: [held] },
    );
    await untilStarted('a');
    await fail('b');
    expect(await handle.result()).toEqual(['a cleaned', 'b broke']);
    expect({ started: started.toSorted(), aborted }).toEqual({ started: ['a', 'b'], aborted: ['a'] });
  });

  test('a scope cancels the losers of a race: activity, timer and child', async () => {
    const { held, aborted, untilStarted } = heldActivity();
    const handle = await launch(
      mode,
      async (ctx) => {
        const child = () => ctx.child(waiter, undefined, { id: 'loser' });
        const winner = await ctx.scope(() =>
          Promise.race([ctx.call(held, 'a'), ctx.sleep('1h'), child(), ctx.receive('win')]),
        );
        await ctx.sleep(0);
        return winner;
      },
      { activities: [held], workflows: [waiter] },
    );
    await untilStarted('a');
    await handle.signal('win', 'signal');
    expect(await handle.result()).toBe('signal');
    expect(aborted).toEqual(['a']);
    expect(await eventsOf(handle, 'stepCanceled')).toHaveLength(3);
    expect((await mode.client.handle('loser').describe()).status).toBe('CANCELED');
  });

  test('a timeout ends the scope and those within it, and nothing outside', async () => {
    const result = await outcome(mode, async (ctx) => {
      const outside = ctx.sleep(60).then(() => 'outside');
      const error = await ctx
        .scope(() => ctx.scope(() => ctx.receive('never')), { timeout: 10 })
        .catch((error) => error);
      return [error instanceof TimeoutFailure, await outside, await ctx.scope(() => 'in time', { timeout: '1h' })];
    });
    expect(result).toEqual([true, 'outside', 'in time']);
  });

  test('a scope can be canceled by hand, and waits for what a shield spares', async () => {
    const trail = await outcome(mode, async (ctx) => {
      const trail = [];
      const work = (scope) => {
        ctx.shield(() => ctx.sleep(30).then(() => trail.push('shielded')));
        ctx.sleep(1).then(scope.cancel);
        return ctx.sleep('1h');
      };
      await ctx.scope(work).catch((error) => trail.push(isCancellation(error)));
      return trail;
    });
    expect(trail).toEqual(['shielded', true]);
  });

  test('a canceled call still gives the result of an activity that finishes, unless it is abandoned', async () => {
    const started = [];
    const stubborn = activity('stubborn', (ctx, key: string) => {
      started.push(key);
      const until = key === 'wait' ? ctx.signal : ctx.shutdownSignal;
      return new Promise((resolve) => until.addEventListener('abort', () => resolve('finished anyway')));
    });
    const handle = await launch(
      mode,
      (ctx) =>
        ctx.scope((scope) => {
          ctx.on('stop', scope.cancel);
          const call = (cancellation) => ctx.call(stubborn, cancellation, { cancellation }).catch(isCancellation);
          return Promise.all([call('wait'), call('abandon')]);
        }),
      { activities: [stubborn] },
    );
    await expect.poll(() => started).toHaveLength(2);
    await handle.signal('stop');
    expect(await handle.result()).toEqual(['finished anyway', true]);
  });
}
