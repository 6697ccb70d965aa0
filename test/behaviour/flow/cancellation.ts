import { CanceledFailure, isCancellation, TerminatedFailure, WorkflowClosedError } from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import {
  eventsOf,
  heldActivity,
  launch,
  outcome,
  recorder,
  rejection,
  statusOf,
  untilState,
  waiter,
} from '../shorthand.js';

export function cancellation(mode: Mode) {
  test.each([
    ['sleep', (ctx) => ctx.sleep('1h')],
    ['receive', (ctx) => ctx.receive('never', { timeout: '1h' })],
    ['condition', (ctx) => ctx.condition(() => false)],
    ['quorum', (ctx) => ctx.quorum([ctx.sleep('1h'), ctx.receive('never')], 1)],
    ['Promise.any', (ctx) => Promise.any([ctx.sleep('1h'), ctx.receive('never')])],
    ['call', (ctx) => ctx.call('no worker has this')],
    [
      'run',
      (ctx) =>
        ctx.run(
          'wait',
          ({ signal }) => new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason))),
        ),
    ],
    ['parallel', (ctx) => ctx.parallel([() => ctx.sleep('1h'), () => ctx.scope(() => ctx.sleep('1h'))])],
  ])('a cancel ends a wait in %s', async (_name, wait) => {
    const handle = await launch(mode, (ctx) => {
      ctx.publish('waiting');
      return wait(ctx);
    });
    await untilState(handle, 'waiting');
    await handle.cancel('changed my mind');
    const { status, cause } = await rejection(handle.result());
    expect(status).toBe('CANCELED');
    expect(cause).toBeInstanceOf(CanceledFailure);
    expect(cause.message).toContain('changed my mind');
  });

  test('Cleanup cancelled: shielded timers, waits and activities finish, and the run then closes canceled', async () => {
    const { record, calls } = recorder();
    const handle = await launch(
      mode,
      async (ctx) => {
        try {
          await ctx.receive('never');
        } finally {
          await ctx.shield(async () => {
            await ctx.sleep(5);
            await ctx.call(record, await ctx.condition(() => false, { timeout: 5 }));
            ctx.publish('cleaning');
            await ctx.call(record, await ctx.receive('confirm', { timeout: '1h' }));
          });
          await ctx.call(record, 'unshielded');
        }
      },
      { activities: [record] },
    );
    await handle.cancel();
    await untilState(handle, 'cleaning');
    await handle.cancel();
    expect(await handle.describe()).toMatchObject({ status: 'RUNNING', cancelRequested: true });
    await handle.signal('confirm', 'confirmed');
    expect((await rejection(handle.result())).status).toBe('CANCELED');
    expect(calls).toEqual([false, 'confirmed']);
    expect(await eventsOf(handle, 'cancelRequested')).toHaveLength(1);
  });

  test('a workflow that catches the cancel may still complete', async () => {
    const handle = await launch(mode, (ctx) =>
      ctx.receive('never').catch((error) => isCancellation(error) && 'partial'),
    );
    await handle.cancel();
    expect(await handle.result()).toBe('partial');
    await expect(handle.cancel()).rejects.toThrow(WorkflowClosedError);
  });

  test('a cancellation that nobody asked of the run fails it', async () => {
    const selfCanceling = (ctx) => ctx.scope((scope) => Promise.all([ctx.sleep('1h'), scope.cancel()]));
    expect((await rejection(outcome(mode, selfCanceling))).status).toBe('FAILED');
  });

  test('one workflow cancels another', async () => {
    const target = await mode.client.start(waiter);
    const canceler = async (ctx) => {
      await ctx.cancel(target.id, { reason: 'superseded' });
      return ctx.cancel('nobody').catch(({ code }) => code);
    };
    expect(await outcome(mode, canceler, { workflows: [waiter] })).toBe('WORKFLOW_NOT_FOUND');
    await expect(target.result()).rejects.toThrow(/canceled.*superseded/);
  });

  test('terminate closes at once, aborts activities and runs no cleanup', async () => {
    const { held, aborted, untilStarted } = heldActivity();
    const handle = await launch(
      mode,
      (ctx) => {
        ctx.compensate(() => ctx.call(held, 'compensation'));
        return ctx.call(held, 'work').finally(() => ctx.shield(() => ctx.call(held, 'cleanup')));
      },
      { activities: [held] },
    );
    await untilStarted('work');
    await handle.terminate('stuck');
    expect(await statusOf(handle)).toBe('TERMINATED');
    const { cause } = await rejection(handle.result());
    expect(cause).toBeInstanceOf(TerminatedFailure);
    expect(cause.message).toContain('stuck');
    await expect.poll(() => aborted).toEqual(['work']);
    expect((await handle.history()).map(({ type }) => type)).toEqual([
      'workflowStarted',
      'activityScheduled',
      'workflowTerminated',
    ]);
  });

  test('a repeated terminate request does not end the next run of the id', async () => {
    const first = await mode.client.start(waiter, undefined, { id: 'a' });
    await first.terminate({ requestId: 'once' });
    const second = await mode.client.start(waiter, undefined, { id: 'a' });
    await second.terminate({ requestId: 'once' });
    expect(await statusOf(second)).toBe('RUNNING');
  });
}
