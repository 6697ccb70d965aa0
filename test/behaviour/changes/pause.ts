import { update } from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { eventsOf, heldActivity, launch, recorder, rejection, untilEvent, untilState, waiter } from '../shorthand.js';

export function pause(mode: Mode) {
  test('a paused run keeps its results and signals, takes no step, and goes on when resumed', async () => {
    const { held, finish, untilStarted } = heldActivity();
    const handle = await launch(
      mode,
      async (ctx) => {
        const first = await ctx.call(held, 'first');
        return [first, await ctx.receive('note'), await ctx.call(held, 'second')];
      },
      { activities: [held], workflows: [waiter] },
    );
    await untilStarted('first');
    await handle.pause('incident');
    await finish('first');
    await handle.signal('note', 'kept');
    await untilEvent(handle, 'activityCompleted');
    // The worker has had time for this run when it has finished a later one.
    await (await mode.client.signalWithStart(waiter, undefined, 'finish', undefined, { id: 'later' })).result();
    expect(await eventsOf(handle, 'activityScheduled')).toHaveLength(1);
    const run = await handle.describe();
    expect(run).toMatchObject({ status: 'RUNNING', paused: true });
    expect(run.waiting[0]).toMatchObject({ for: 'resume', message: expect.stringContaining('incident') });
    await handle.resume();
    await finish('second');
    expect(await handle.result()).toEqual(['first', 'kept', 'second']);
  });

  test('an activity that is queued does not start during the pause', async () => {
    const { record, calls } = recorder();
    const paused = await launch(mode, (ctx, name) => ctx.call(record, name), { input: 'paused' });
    await untilEvent(paused, 'activityScheduled');
    await paused.pause();
    await mode.worker({ activities: [record] });
    await mode.client.execute('subject', 'other');
    expect(calls).toEqual(['other']);
    await paused.resume();
    expect(await paused.result()).toBe('paused');
  });

  test('a timer that comes due during the pause takes effect after it', async () => {
    const sleeper = async (ctx, delay) => {
      ctx.publish('asleep');
      await Promise.all([ctx.sleep(delay), delay === 200 && ctx.receive('go')]);
      return 'awake';
    };
    const handle = await launch(mode, sleeper, { input: 200 });
    await untilState(handle, 'asleep');
    await handle.pause();
    await handle.signal('go');
    await mode.client.execute('subject', 201);
    expect((await handle.describe()).status).toBe('RUNNING');
    await handle.resume();
    expect(await handle.result()).toBe('awake');
  });

  test('queries are answered during the pause, and updates after it', async () => {
    const handle = await launch(mode, (ctx) => {
      let value = 'before';
      ctx.on('get', () => value);
      ctx.on(update('set'), (next) => (value = next));
      return ctx.receive('never');
    });
    await handle.query('get');
    await handle.pause();
    const updated = handle.update('set', 'after');
    expect(await handle.query('get')).toBe('before');
    await handle.resume();
    expect(await updated).toBe('after');
  });

  test('pausing and resuming twice is the same as once, and a paused run can be canceled', async () => {
    await mode.worker({ workflows: [waiter] });
    const handle = await mode.client.start(waiter);
    for (const action of ['pause', 'pause', 'resume', 'resume', 'pause']) await handle[action]();
    expect(await handle.history()).toHaveLength(4);
    await handle.cancel();
    expect((await rejection(handle.result())).status).toBe('CANCELED');
    await expect(handle.pause()).rejects.toMatchObject({ code: 'WORKFLOW_CLOSED' });
  });
}
