import { activity, InvalidRequestError, workflow } from 'perdure';
import { replayHistory } from 'perdure/testing';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import {
  echo,
  eventsOf,
  launch,
  recorder,
  rejection,
  statusOf,
  untilBlocked,
  untilEvent,
  untilState,
  waiter,
} from '../shorthand.js';

export function reset(mode: Mode) {
  test('does a failed run over from a step, keeping what came before and the signals since', async () => {
    const { record, calls } = recorder();
    let isFixed = false;
    const ship = activity('ship', () => (isFixed ? 'shipped' : 'lost'));
    const handle = await launch(
      mode,
      async (ctx) => {
        const token = await ctx.call(record, ctx.uuid());
        const same = ctx.uuid();
        const parcel = await ctx.call(ship);
        ctx.publish(same);
        const notes = [await ctx.receive('note'), await ctx.receive('note')];
        if (parcel === 'lost') throw new Error('lost');
        return { token, same, parcel, notes };
      },
      { activities: [record, ship] },
    );
    const failed = mode.client.handle(handle.id, { runId: handle.runId });
    await untilEvent(handle, 'statePublished');
    for (const note of ['a', 'b']) await handle.signal('note', note);
    await expect(handle.result()).rejects.toThrow('lost');
    isFixed = true;
    const again = await handle.reset({ event: (await eventsOf(handle, 'activityScheduled'))[1].index });
    const { state, status } = await failed.describe();
    expect(await again.result()).toEqual({ token: calls[0], same: state, parcel: 'shipped', notes: ['a', 'b'] });
    expect([calls.length, status]).toEqual([1, 'FAILED']);
    expect(await again.describe()).toMatchObject({ previousRunId: failed.runId, firstRunId: failed.runId });
    expect(await failed.describe()).toMatchObject({ nextRunId: again.runId });
    await expect(failed.result()).rejects.toThrow('lost');
    await expect
      .poll(() => mode.client.list("status = 'FAILED'").toArray())
      .toMatchObject([{ nextRunId: again.runId }]);
  });

  test('replaces an open run once per request, and a waiting caller follows', async () => {
    const { record, calls } = recorder();
    const job = (ctx) => ctx.call(record, 'step').then(() => ctx.receive('finish'));
    const handle = await launch(mode, job, { activities: [record] });
    const old = mode.client.handle(handle.id, { runId: handle.runId });
    const result = handle.result();
    await untilEvent(handle, 'activityCompleted');
    const [again, repeat] = [await handle.reset({ requestId: 'r' }), await handle.reset({ requestId: 'r' })];
    expect(repeat.runId).toBe(again.runId);
    expect(await old.describe()).toMatchObject({ status: 'TERMINATED', nextRunId: again.runId });
    await handle.signal('finish', 'second time');
    expect(await result).toBe('second time');
    expect(calls).toEqual(['step', 'step']);
  });

  test('gives the same result from every event of a history', async () => {
    const kid = workflow('kid', (_ctx, input) => input);
    const handle = await launch(
      mode,
      async (ctx) => {
        const [a, b] = await Promise.all([ctx.call(echo, 'a'), ctx.run('local', () => 'b'), ctx.sleep(1)]);
        ctx.publish(ctx.patched('v2'));
        const c = await ctx.receive('c', { timeout: '1h' });
        return [a, b, c, await ctx.child(kid, 'd'), await ctx.receive('c', { timeout: 1 })];
      },
      { activities: [echo], workflows: [kid] },
    );
    await untilState(handle, true);
    await handle.signal('c', 'c');
    const expected = ['a', 'b', 'c', 'd', undefined];
    expect(await handle.result()).toEqual(expected);
    const source = mode.client.handle(handle.id, { runId: handle.runId });
    for (const { index, type } of await source.history({ from: 1 })) {
      expect(await (await source.reset({ event: index })).result(), `from ${type}`).toEqual(expected);
    }
  });

  test.each(['at once', 'after a step', 'with a validator that waits for a step'])(
    'delivers updates again, in their place among the signals, to a handler that is set %s',
    async (when) => {
      const account = workflow('account', async (ctx) => {
        const seen = [];
        let isReady = false;
        const validate = () => isReady || when === 'at once';
        const handle = () => ctx.on('plan', (plan) => seen.push(plan), { validate });
        if (when !== 'after a step') handle();
        if (when !== 'at once') await ctx.call(echo, 'step');
        if (when === 'after a step') handle();
        isReady = true;
        ctx.publish('ready');
        while (seen.at(-1) !== 'last') seen.push(await ctx.receive('note'));
        return seen;
      });
      await mode.worker({ workflows: [account], activities: [echo] });
      const handle = await mode.client.start(account);
      await untilState(handle, 'ready');
      await handle.update('plan', 'pro', { requestId: 'upgrade' });
      await handle.signal('note', 'first');
      await handle.update('plan', 'team');
      await handle.signal('note', 'last');
      const expected = ['pro', 'first', 'team', 'last'];
      expect(await handle.result()).toEqual(expected);
      expect(await (await handle.reset()).result()).toEqual(expected);
      await replayHistory(await handle.history(), { workflows: [account] });
      const source = mode.client.handle(handle.id, { runId: (await handle.describe()).runId });
      for (const { index, type } of await source.history({ from: 1 })) {
        expect(await (await source.reset({ event: index })).result(), `from ${type} ${index}`).toEqual(expected);
      }
      expect(await handle.update('plan', 'pro', { requestId: 'upgrade' })).toBe(1);
    },
  );

  test('an update that the new code does not handle passes to the next run, and in the end is reported', async () => {
    const before = workflow('job', (ctx) => new Promise(() => ctx.on('plan', () => {})));
    const old = await mode.worker({ workflows: [before] });
    const handle = await mode.client.start('job');
    await handle.update('plan', 'pro');
    await old.shutdown();
    await mode.worker({ workflows: [workflow('job', (ctx, isSecond) => isSecond || ctx.continueAsNew(true))] });
    await (await handle.reset()).result();
    expect(await handle.describe()).toMatchObject({ input: true, unreadUpdates: 1 });
  });

  test('hands a running child to the new run', async () => {
    const handle = await launch(mode, (ctx) => ctx.child(waiter, undefined, { id: 'kid' }), { workflows: [waiter] });
    await untilEvent(handle, 'childStarted');
    await handle.reset({ event: (await handle.describe()).historyLength });
    await mode.client.handle('kid').signal('finish', 'adopted');
    expect(await handle.result()).toBe('adopted');
  });

  test('a parent gets the result of its reset child', async () => {
    const handle = await launch(mode, (ctx) => ctx.child(waiter, undefined, { id: 'kid' }), { workflows: [waiter] });
    await untilEvent(handle, 'childStarted');
    await (await mode.client.handle('kid').reset()).signal('finish', 'after the reset');
    expect(await handle.result()).toBe('after the reset');
  });

  test('frees a run that no longer matches its code', async () => {
    const old = await mode.worker({ workflows: [workflow('job', (ctx) => ctx.sleep('1h'))] });
    const handle = await mode.client.start('job');
    await untilEvent(handle, 'timerStarted');
    await old.shutdown();
    await mode.worker({ workflows: [workflow('job', (ctx) => ctx.receive('go'))] });
    await handle.signal('go', 'new code');
    await untilBlocked(handle);
    expect(await (await handle.reset()).result()).toBe('new code');
  });

  test('refuses an event that the history lacks, and changes nothing', async () => {
    const handle = await mode.client.start(waiter);
    const error = await rejection(handle.reset({ event: 99 }));
    expect(error).toBeInstanceOf(InvalidRequestError);
    expect(error.message).toContain('99');
    expect(await statusOf(mode.client.handle(handle.id, { runId: handle.runId }))).toBe('RUNNING');
  });
}
