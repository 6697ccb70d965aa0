import { ContinuedAsNewFailure, isCancellation, update, workflow } from 'perdure';
import { replayHistory } from 'perdure/testing';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { echo, launch, range, recorder, rejection, untilState, waiter } from '../shorthand.js';

const ascending = (a, b) => a - b;

export function rollover(mode: Mode) {
  test('result follows the chain, whose runs are linked and each have a fresh history', async () => {
    const handle = await launch(
      mode,
      async (ctx, left) => (left > 0 ? ctx.continueAsNew(await ctx.call(echo, left - 1)) : ctx.info.firstRunId),
      { input: 3, activities: [echo], start: { attributes: { kept: true } } },
    );
    expect(await handle.result()).toBe(handle.runId);
    expect(await handle.describe()).toMatchObject({ input: 0, historyLength: 2, attributes: { kept: true } });
    const { status, cause } = await rejection(handle.result({ followRuns: false }));
    expect(status).toBe('CONTINUED_AS_NEW');
    expect(cause).toBeInstanceOf(ContinuedAsNewFailure);
    const second = await mode.client.handle(handle.id, { runId: cause.nextRunId }).describe();
    expect(second).toMatchObject({ input: 2, previousRunId: handle.runId, status: 'CONTINUED_AS_NEW' });
  });

  test('may change the type and the task queue', async () => {
    const successor = workflow('successor', (ctx, input) => [input, ctx.info.taskQueue]);
    await mode.worker({ workflows: [successor], taskQueue: 'next' });
    const handle = await launch(mode, (ctx) => ctx.continueAsNew('baton', { workflow: successor, taskQueue: 'next' }));
    expect(await handle.result()).toEqual(['baton', 'next']);
  });

  test('Continue-as-new loss: 1,000 signals sent in parallel are each handled once', async () => {
    const handle = await launch(
      mode,
      async (ctx, seen) => {
        for (const _ of range(25)) seen.push(await ctx.receive('item'));
        return seen.length < 1000
          ? ctx.continueAsNew(seen)
          : { seen, extra: await ctx.receive('item', { timeout: 1 }) };
      },
      { input: [] },
    );
    const send = async (sender) => {
      for (const number of range(20)) await handle.signal('item', sender * 20 + number);
    };
    await Promise.all(range(50).map(send));
    const { seen, extra } = await handle.result();
    expect(seen.toSorted(ascending)).toEqual(range(1000));
    expect(seen.filter((number) => number < 20)).toEqual(range(20));
    expect(extra).toBeUndefined();
  });

  test('Rollover starvation: runs roll over under traffic that never stops, with handlers always busy', async () => {
    const { record, calls } = recorder();
    const handle = await launch(
      mode,
      async (ctx, generation) => {
        let handled = 0;
        ctx.publish(generation);
        ctx.on('item', async (number) => {
          handled++;
          await ctx.call(record, number);
        });
        await ctx.condition(() => handled >= 10);
        return ctx.continueAsNew(generation + 1);
      },
      { input: 0, activities: [record] },
    );
    let sent = 0;
    let flooding = true;
    const senders = range(8).map(async () => {
      while (flooding) await handle.signal('item', sent++);
    });
    await expect.poll(async () => (await handle.describe()).state).toBeGreaterThanOrEqual(4);
    flooding = false;
    await Promise.all(senders);
    await expect.poll(() => calls.length).toBeGreaterThanOrEqual(sent);
    expect(calls.toSorted(ascending)).toEqual(range(sent));
  });

  test('Update delivered twice: an id applies once per chain, and a retry gets the stored result', async () => {
    const bump = update<void, number>('bump');
    const handle = await launch(
      mode,
      async (ctx, start) => {
        let count = start;
        ctx.on(bump, () => ++count);
        await ctx.condition(() => count > start);
        return ctx.continueAsNew(count);
      },
      { input: 0 },
    );
    const sendAll = () => Promise.all(range(12).map((id) => handle.update(bump, undefined, { requestId: `u${id}` })));
    const [first, meanwhile] = await Promise.all([sendAll(), sendAll()]);
    expect(first.toSorted(ascending)).toEqual(range(13).slice(1));
    expect([meanwhile, await sendAll()]).toEqual([first, first]);
    expect(await handle.update(bump)).toBe(13);
  });

  test("a signal's request id is remembered across runs", async () => {
    const handle = await launch(
      mode,
      async (ctx, seen) => {
        ctx.publish(seen);
        return ctx.continueAsNew([...seen, await ctx.receive('item')]);
      },
      { input: [] },
    );
    await handle.signal('item', 'a', { requestId: 'once' });
    await untilState(handle, ['a']);
    await handle.signal('item', 'a', { requestId: 'once' });
    await handle.signal('item', 'b');
    await untilState(handle, ['a', 'b']);
  });

  test('a pending cancel carries over', async () => {
    const handle = await launch(mode, async (ctx, isSecond) => {
      if (isSecond) return ctx.receive('never');
      await ctx.shield(() => ctx.receive('roll'));
      return ctx.continueAsNew(true);
    });
    await handle.cancel();
    await handle.signal('roll');
    const error = await rejection(handle.result());
    expect(isCancellation(error.cause)).toBe(true);
    expect(error.runId).not.toBe(handle.runId);
  });

  test('a cancel ends a chain whose runs never wait for anything that it could stop', async () => {
    const pester = workflow('pester', async (ctx) => {
      await ctx.signal('other', 'hello');
      return ctx.continueAsNew();
    });
    await mode.worker({ workflows: [pester, waiter] });
    await mode.client.start(waiter, undefined, { id: 'other' });
    const handle = await mode.client.start(pester);
    await handle.cancel('enough');
    const { status, cause } = await rejection(handle.result());
    expect([status, cause.message]).toEqual(['CANCELED', expect.stringContaining('enough')]);
    await replayHistory(await handle.history(), { workflows: [pester] });
  });

  test('the signals ahead of a cancel are handled first, over as many runs as that takes', async () => {
    const handle = await mode.client.start('subject', []);
    for (const number of range(4)) await handle.signal('item', number);
    await handle.cancel();
    const subject = workflow('subject', async (ctx, seen: unknown[]) => {
      ctx.publish(seen);
      return ctx.continueAsNew([...seen, await ctx.receive('item')]);
    });
    await mode.worker({ workflows: [subject] });
    await rejection(handle.result());
    expect(await handle.describe()).toMatchObject({ status: 'CANCELED', state: range(4) });
  });
}
