import { activity, WorkflowClosedError, WorkflowNotFoundError, workflow } from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { echo, heldActivity, http, launch, range, untilState, waiter } from '../shorthand.js';

export function reading(mode: Mode) {
  test('describes a closed run: its times, input, result and history length', async () => {
    const before = Date.now();
    const handle = await launch(mode, (ctx, input) => ctx.call(echo, input), { input: 'hi', activities: [echo] });
    await handle.result();
    const run = await handle.describe();
    expect(run).toMatchObject({
      namespace: mode.namespace,
      id: handle.id,
      runId: handle.runId,
      type: 'subject',
      taskQueue: 'default',
      status: 'COMPLETED',
      input: 'hi',
      result: 'hi',
      historyLength: (await handle.history()).length,
      waiting: [],
    });
    const times = [before, run.startedAt, run.activities[0].scheduledAt, run.activities[0].closedAt, run.closedAt];
    expect(times).toEqual(times.toSorted((a, b) => a - b));
  });

  test('describes each activity, whatever has become of it', async () => {
    const { held, untilStarted } = heldActivity();
    const broken = activity('broken', () => Promise.reject(new Error('disk full')));
    const handle = await launch(
      mode,
      async (ctx) => {
        await ctx.call(echo, { n: 1n });
        await ctx.call(broken, 'twice', { retry: { maxAttempts: 2, initialInterval: 1 } }).catch(() => {});
        await Promise.all([
          ctx.call(broken, 'later', { retry: { initialInterval: '1m' } }),
          ctx.call(held, 'now'),
          ctx.call('absent'),
        ]);
      },
      { activities: [echo, broken, held] },
    );
    await untilStarted('now');
    await expect
      .poll(async () => (await handle.describe()).activities)
      .toMatchObject([
        { name: 'echo', status: 'COMPLETED', attempt: 1, input: { n: 1n }, result: { n: 1n } },
        { name: 'broken', status: 'FAILED', attempt: 2, input: 'twice', failure: { message: 'disk full' } },
        { name: 'broken', status: 'RETRYING', nextRetryAt: expect.any(Number), failure: { message: 'disk full' } },
        { name: 'held', status: 'RUNNING', attempt: 1 },
        { name: 'absent', status: 'SCHEDULED' },
      ]);
    const reasons = Object.fromEntries((await handle.describe()).waiting.map((wait) => [wait.for, wait.message]));
    expect(reasons).toMatchObject({
      worker: expect.stringContaining('absent'),
      retry: expect.stringContaining('disk full'),
    });
  });

  test('says which signal, timer and child a run waits for, and blames no worker', async () => {
    const handle = await launch(
      mode,
      (ctx) => Promise.all([ctx.receive('approval', { timeout: '1h' }), ctx.child(waiter, undefined, { id: 'kid' })]),
      { workflows: [waiter] },
    );
    await expect
      .poll(async () => (await handle.describe()).waiting)
      .toMatchObject([
        { for: 'child', message: expect.stringContaining('kid') },
        { for: 'signal', message: expect.stringContaining('approval') },
        { for: 'timer', until: expect.any(Number) },
      ]);
  });

  test('shows published state and attributes with no worker', async () => {
    const shown = workflow('shown', async (ctx) => {
      ctx.publish('first');
      ctx.setAttributes({ region: 'north', tier: null });
      ctx.publish({ step: 2, at: new Date(5) });
      await ctx.receive('finish');
    });
    const worker = await mode.worker({ workflows: [shown] });
    const handle = await mode.client.start(shown, undefined, { attributes: { tier: 'gold', size: 3 } });
    await untilState(handle, { step: 2, at: new Date(5) });
    await worker.shutdown();
    const { state, attributes } = await handle.describe();
    expect({ state, attributes }).toEqual({
      state: { step: 2, at: new Date(5) },
      attributes: { region: 'north', size: 3 },
    });
  });

  test('a read sees every acknowledged write', async () => {
    const handle = await mode.client.start(waiter);
    for (const sent of range(15)) {
      await handle.signal('note', sent);
      expect((await http(mode, `/workflows/${handle.id}/history`)).body.events.at(-1).input).toBe(sent);
    }
  });

  test('pages through a long history with no gap or repeat', async () => {
    const handle = await launch(mode, (ctx) => {
      for (const step of range(2500)) ctx.publish(step);
      return Promise.all(range(1200).map(() => ctx.sleep(0)));
    });
    await handle.result();
    const events = await handle.history();
    expect(events.map(({ index }) => index)).toEqual(range((await handle.describe()).historyLength));
    expect(events.length).toBeGreaterThan(2400);
    expect(await handle.history({ from: 1990, limit: 20 })).toEqual(events.slice(1990, 2010));
    expect(await handle.history({ from: events.length })).toEqual([]);
    const paged = [];
    for (let from = 0; from !== undefined; ) {
      const { body } = await http(mode, `/workflows/${handle.id}/history?from=${from}&limit=700`);
      expect(body.events.length).toBeLessThanOrEqual(700);
      paged.push(...body.events);
      from = body.next;
    }
    expect(paged).toEqual(events);
  });

  test('reaches an earlier run by its run id', async () => {
    const named = workflow('named', async (ctx, name: string) => {
      ctx.on('name', () => name);
      if (name === 'last') await ctx.receive('finish');
      return name;
    });
    await mode.worker({ workflows: [named] });
    const runs = [];
    for (const name of ['first', 'second', 'last']) {
      runs.push(await mode.client.start(named, name, { id: 'a' }));
      if (name !== 'last') await runs.at(-1).result();
    }
    const first = mode.client.handle('a', { runId: runs[0].runId });
    expect(await first.result()).toBe('first');
    expect(await first.query('name')).toBe('first');
    expect((await first.history())[0].input).toBe('first');
    expect((await http(mode, `/workflows/a?runId=${runs[1].runId}`)).body.result).toBe('second');
    await expect(first.signal('finish')).rejects.toThrow(WorkflowClosedError);
    await expect(first.terminate()).rejects.toThrow(WorkflowClosedError);
    expect(await mode.client.handle('a').describe()).toMatchObject({ status: 'RUNNING', input: 'last' });
  });

  test('does not find a run id under another workflow id', async () => {
    const [one, other] = [await mode.client.start(waiter), await mode.client.start(waiter)];
    const crossed = mode.client.handle(one.id, { runId: other.runId });
    await expect(crossed.describe()).rejects.toThrow(WorkflowNotFoundError);
    await expect(crossed.history()).rejects.toThrow(WorkflowNotFoundError);
    await expect(crossed.result()).rejects.toThrow(WorkflowNotFoundError);
  });
}
