import { activity, TimeoutFailure, workflow } from 'perdure';
import { replayHistory } from 'perdure/testing';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { echo, eventsOf, heldActivity, launch, outcome, range, untilState } from '../shorthand.js';

const OUTCOMES = ['activityCompleted', 'activityFailed'];

export function waiting(mode: Mode) {
  /** Gives `combine` the calls a, b and c, which end as the script says: `+a` succeeds and `-a` fails. */
  async function combined(combine, script: string) {
    const { held, finish, fail } = heldActivity();
    const handle = await launch(
      mode,
      async (ctx) => {
        const calls = ['a', 'b', 'c'].map((key) => ctx.call(held, key));
        const result = await combine(calls, ctx).catch((error) => error.cause?.message ?? error.name);
        await ctx.receive('finish');
        return result;
      },
      { activities: [held] },
    );
    const ended = async () => (await handle.history()).filter(({ type }) => OUTCOMES.includes(type));
    for (const [before, [sign, key]] of script.split(' ').entries()) {
      await (sign === '+' ? finish(key) : fail(key));
      await expect.poll(ended).toHaveLength(before + 1);
    }
    await handle.signal('finish');
    return handle.result();
  }

  const statuses = (calls) => Promise.allSettled(calls).then((all) => all.map(({ status }) => status));

  test.each([
    ['Promise.all', '+c +a +b', (calls) => Promise.all(calls), ['a', 'b', 'c']],
    ['Promise.all', '+c -b -a', (calls) => Promise.all(calls), 'b broke'],
    ['Promise.race', '+c +a', (calls) => Promise.race(calls), 'c'],
    ['Promise.race', '-b +a', (calls) => Promise.race(calls), 'b broke'],
    ['Promise.any', '-a +c +b', (calls) => Promise.any(calls), 'c'],
    ['Promise.any', '-a -c -b', (calls) => Promise.any(calls), 'AggregateError'],
    ['Promise.allSettled', '+c -a +b', statuses, ['rejected', 'fulfilled', 'fulfilled']],
    ['a quorum of 1', '-a +c +b', (calls, ctx) => ctx.quorum(calls, 1), ['c']],
    ['a quorum of 2', '+c -b +a', (calls, ctx) => ctx.quorum(calls, 2), ['c', 'a']],
    ['a quorum of 2', '-c -a', (calls, ctx) => ctx.quorum(calls, 2), 'a broke'],
    ['a quorum of 3', '+b +c +a', (calls, ctx) => ctx.quorum(calls, 3), ['b', 'c', 'a']],
  ])('%s over %s', async (_name, script, combine, expected) => {
    expect(await combined(combine, script)).toEqual(expected);
  });

  test('a quorum that misses its deadline says how far it came', async () => {
    const result = await outcome(mode, (ctx) =>
      ctx
        .quorum([ctx.sleep(0), ctx.receive('never')], 2, { timeout: 30 })
        .catch((error) => [error instanceof TimeoutFailure, error.message]),
    );
    expect(result).toEqual([true, expect.stringContaining('1 of 2')]);
  });

  test('a condition waits for its predicate, or gives false on timeout', async () => {
    const handle = await launch(mode, async (ctx) => {
      let votes = 0;
      ctx.on('vote', () => votes++);
      const answers = [await ctx.condition(() => true), await ctx.condition(() => votes > 0, { timeout: 5 })];
      ctx.publish('open');
      return [...answers, await ctx.condition(() => votes === 2, { timeout: '1h' }), votes];
    });
    await untilState(handle, 'open');
    for (const _ of range(2)) await handle.signal('vote');
    expect(await handle.result()).toEqual([true, false, true, 2]);
  });

  test('a condition works as a lock: it wakes one waiter at a time', async () => {
    const most = await outcome(mode, async (ctx) => {
      const inside = [];
      let holders = 0;
      const enter = async () => {
        await ctx.condition(() => holders === 0);
        inside.push(++holders);
        await ctx.sleep(0);
        holders--;
      };
      await Promise.all(range(4).map(enter));
      return inside;
    });
    expect(most).toEqual([1, 1, 1, 1]);
  });

  test.each([
    ['approved', '1h', ['b', 'a']],
    ['expired', 20, ['a']],
  ])('Race replay: every prefix of a history in which the request %s replays', async (winner, deadline, early) => {
    const request = workflow('request', async (ctx) => {
      const both = Promise.all([ctx.receive('a'), ctx.receive('b')]).then(() => 'approved');
      const result = await Promise.race([both, ctx.sleep(deadline).then(() => 'expired')]);
      // The name makes a different winner a different step.
      ctx.publish(await ctx.run(result, () => result));
      await ctx.receive('finish');
      return result;
    });
    await mode.worker({ workflows: [request] });
    const handle = await mode.client.start(request);
    for (const name of early) await handle.signal(name);
    await untilState(handle, winner);
    for (const name of ['b', 'finish']) await handle.signal(name);
    expect(await handle.result()).toBe(winner);
    const history = await handle.history();
    for (const last of history.keys()) await replayHistory(history.slice(0, last + 1), { workflows: [request] });
  });

  test('Floating rejection: a failure that nothing awaits yet is caught later, or never, and harms nothing', async () => {
    const broken = activity('broken', (_ctx, why: string) => Promise.reject(new Error(why)), {
      retry: { maxAttempts: 1 },
    });
    const handle = await launch(
      mode,
      async (ctx) => {
        const early = ctx.call(broken, 'caught').then(() => 'no failure');
        ctx.call(broken, 'ignored');
        await ctx.receive('look');
        return early.catch((error) => ctx.call(echo, error.cause.message));
      },
      { activities: [broken, echo] },
    );
    await expect.poll(() => eventsOf(handle, 'activityFailed')).toHaveLength(2);
    await handle.signal('look');
    expect(await handle.result()).toBe('caught');
  });

  test('Huge fan-out: 10,000 parallel activities complete', async () => {
    const fanOut = (ctx) => Promise.all(range(10_000).map((number) => ctx.call(echo, number)));
    const handle = await launch(mode, fanOut, { activities: [echo], maxConcurrentActivities: 2500 });
    expect(await handle.result()).toEqual(range(10_000));
    expect((await handle.describe()).historyLength).toBe(20_002);
  });
}
