import { activity, TimeoutFailure, workflow } from 'perdure';
import { expect, onTestFinished, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import {
  eventsOf,
  eventTypes,
  heldActivity,
  launch,
  outcome,
  rejection,
  statusOf,
  untilBlocked,
  untilEvent,
  waiter,
} from '../shorthand.js';

const DAY = 86_400_000;

export function time(mode: Mode) {
  test('sleeps at least as long as asked, however the time is written', async () => {
    const slept = await outcome(mode, async (ctx) => {
      const spans = [];
      for (const duration of [() => 30, () => '30ms', () => 'PT0.03S', () => new Date(Date.now() + 30)]) {
        const before = Date.now();
        await ctx.sleep(duration());
        spans.push(Date.now() - before);
      }
      return spans;
    });
    expect(slept).toHaveLength(4);
    expect(Math.min(...slept)).toBeGreaterThanOrEqual(30);
  });

  test('wakes from no time at all, and from a date in the past', async () => {
    const result = await outcome(mode, async (ctx) => {
      await ctx.sleep(0);
      await ctx.sleep(new Date(0));
      return 'awake';
    });
    expect(result).toBe('awake');
  });

  test('fires timers in the order of their deadlines', async () => {
    const order = await outcome(mode, async (ctx) => {
      const fired = [];
      await Promise.all([40, 10, 30, 20].map((delay) => ctx.sleep(delay).then(() => fired.push(delay))));
      return fired;
    });
    expect(order).toEqual([10, 20, 30, 40]);
  });

  test('fires a timer while no worker is there, and a later worker goes on', async () => {
    const napper = workflow('napper', async (ctx) => {
      await ctx.sleep(300);
      return ctx.receive('finish');
    });
    const first = await mode.worker({ workflows: [napper] });
    const handle = await mode.client.start(napper);
    await untilEvent(handle, 'timerStarted');
    await first.shutdown();
    await untilEvent(handle, 'timerFired');
    await handle.signal('finish', 'rested');
    await mode.worker({ workflows: [napper] });
    expect(await handle.result()).toBe('rested');
  });

  test.each([30, 365])(
    'Timer overflow: %i days of sleep, timeout, backoff or delay do not pass early',
    async (days) => {
      const warnings = [];
      const onWarning = (warning) => warnings.push(warning.name);
      process.on('warning', onWarning);
      onTestFinished(() => void process.off('warning', onWarning));
      const long = `${days}d`;
      const { held, aborted, untilStarted } = heldActivity();
      const broken = activity('broken', () => Promise.reject(new Error('no')));
      const handle = await launch(
        mode,
        (ctx) =>
          Promise.race([
            ctx.sleep(long).then(() => 'sleep'),
            ctx.receive('never', { timeout: long }),
            ctx.call(held, 'a', { startToCloseTimeout: long, scheduleToCloseTimeout: long, heartbeatTimeout: long }),
            ctx.call(broken, undefined, { retry: { initialInterval: long, maxInterval: long } }),
            ctx.receive('finish').then(() => ctx.sleep(50).then(() => 'finished')),
          ]),
        { activities: [held, broken], start: { executionTimeout: long, runTimeout: long } },
      );
      const delayed = await mode.client.start('subject', undefined, { delay: long });
      const result = handle.result({ timeout: long });
      await untilStarted('a');
      await expect.poll(async () => (await handle.describe()).activities[1].status).toBe('RETRYING');
      const { startedAt, activities } = await handle.describe();
      expect(activities[1].nextRetryAt).toBeGreaterThanOrEqual(startedAt + days * DAY);
      expect(aborted).toEqual([]);
      await handle.signal('finish');
      expect(await result).toBe('finished');
      expect((await eventsOf(handle, 'timerStarted'))[0].fireAt).toBe(startedAt + days * DAY);
      expect(await eventTypes(delayed)).toEqual(['workflowStarted']);
      expect(warnings).not.toContain('TimeoutOverflowWarning');
    },
  );

  test('a delayed start runs no earlier than its time, and keeps the signals sent meanwhile', async () => {
    const handle = await launch(mode, async (ctx) => [Date.now(), await ctx.receive('early')], {
      start: { delay: 150 },
    });
    await handle.signal('early', 'kept');
    const [began, payload] = await handle.result();
    const { startedAt, closedAt } = await handle.describe();
    expect(Math.min(began, closedAt)).toBeGreaterThanOrEqual(startedAt + 150);
    expect(payload).toBe('kept');
  });

  test('a delayed start shows its time, and can be canceled with no worker', async () => {
    const handle = await mode.client.start(waiter, undefined, { delay: '1h' });
    const { waiting, startedAt } = await handle.describe();
    expect(waiting[0]).toMatchObject({ for: 'start', until: startedAt + 3_600_000 });
    await handle.cancel();
    expect(await statusOf(handle)).toBe('CANCELED');
  });

  test.each(['run', 'execution'])('the %s timeout closes a run that no worker ever took', async (timeout) => {
    const error = await rejection(mode.client.execute(waiter, undefined, { [`${timeout}Timeout`]: 40 }));
    expect(error.status).toBe('TIMED_OUT');
    expect(error.cause).toBeInstanceOf(TimeoutFailure);
    expect(error.cause.timeout).toBe(timeout);
  });

  test('the execution timeout ends a chain that would continue as new for ever', async () => {
    const endless = (ctx) => ctx.sleep(20).then(() => ctx.continueAsNew());
    const error = await rejection(outcome(mode, endless, { start: { executionTimeout: 200 } }));
    expect(error).toMatchObject({ status: 'TIMED_OUT', cause: { timeout: 'execution' } });
  });

  test('a wait until a time that has passed is over at once', async () => {
    const result = await outcome(mode, async (ctx) => {
      const left = { timeout: -DAY };
      await ctx.sleep(-DAY);
      const scoped = await ctx.scope(() => ctx.sleep(DAY), left).catch((error) => error.name);
      return [await ctx.receive('never', left), await ctx.condition(() => false, left), scoped];
    });
    expect(result).toEqual([undefined, false, 'TimeoutFailure']);
  });

  test('a step whose deadline has passed times out, and one whose delay has passed begins', async () => {
    const quick = workflow('quick', () => 'began');
    const subject = (ctx) =>
      Promise.all([
        ctx.call('absent', 1, { scheduleToCloseTimeout: -5 }).catch((error) => error.cause.name),
        ctx.call('absent', 1, { scheduleToStartTimeout: 0 }).catch((error) => error.cause.name),
        ctx.child('absent', 1, { executionTimeout: -5 }).catch((error) => error.status),
        ctx.child(quick, undefined, { delay: -5 }),
      ]);
    const result = await outcome(mode, subject, { workflows: [quick] });
    expect(result).toEqual(['TimeoutFailure', 'TimeoutFailure', 'TIMED_OUT', 'began']);
  });

  test('a sleep that is no number still blocks the run', async () => {
    const handle = await launch(mode, (ctx) => ctx.sleep(Number.NaN));
    expect(await untilBlocked(handle)).toContain('ctx.sleep');
  });
}
