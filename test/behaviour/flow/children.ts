import { ChildFailure, findCause, isCancellation, WorkflowAlreadyStartedError, workflow } from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { launch, outcome, range, rejection, statusOf, untilEvent, untilState, waiter } from '../shorthand.js';

export function children(mode: Mode) {
  test('run on any shard and task queue, and know their parent', async () => {
    const square = workflow('square', (ctx, n: number) => [n * n, ctx.info.taskQueue, ctx.info.parent]);
    await mode.worker({ workflows: [square], taskQueue: 'maths' });
    const handle = await launch(mode, (ctx) =>
      Promise.all(range(20).map((n) => ctx.child(square, n, { taskQueue: 'maths' }))),
    );
    const parent = { workflowId: handle.id, runId: handle.runId };
    expect(await handle.result()).toEqual(range(20).map((n) => [n * n, 'maths', parent]));
  });

  test("nest, on their parent's task queue", async () => {
    const leaves = async (ctx, depth) => {
      if (depth === 0) return 1;
      const [left, right] = await Promise.all(range(2).map(() => ctx.child('subject', depth - 1)));
      return left + right;
    };
    expect(await outcome(mode, leaves, { input: 4, taskQueue: 'tree', start: { taskQueue: 'tree' } })).toBe(16);
  });

  test('a handle signals, cancels and awaits its child', async () => {
    const result = await outcome(
      mode,
      async (ctx) => {
        const [kept, dropped] = [await ctx.start(waiter, undefined, { id: 'kept' }), await ctx.start(waiter)];
        await kept.signal('finish', kept.runId);
        dropped.cancel();
        return [await kept.result(), await dropped.result().catch(isCancellation)];
      },
      { workflows: [waiter] },
    );
    expect(result).toEqual([(await mode.client.handle('kept').describe()).runId, true]);
  });

  test("a child's failure reaches the client through its parent", async () => {
    const broken = workflow('broken', () => Promise.reject(Object.assign(new Error('no stock'), { code: 'STOCK' })));
    const { cause } = await rejection(
      outcome(mode, (ctx) => ctx.child(broken, undefined, { id: 'kid' }), { workflows: [broken] }),
    );
    expect(cause).toBeInstanceOf(ChildFailure);
    expect(cause).toMatchObject({ workflowId: 'kid', workflowType: 'broken', status: 'FAILED' });
    expect(findCause(cause, 'STOCK').message).toBe('no stock');
  });

  test('the parent learns of a timeout and of a termination', async () => {
    const handle = await launch(mode, (ctx) =>
      Promise.all(
        [{ id: 'doomed' }, { runTimeout: 20 }].map((options) =>
          ctx.child(waiter, undefined, options).catch(({ status }) => status),
        ),
      ),
    );
    await expect.poll(() => statusOf(mode.client.handle('doomed'))).toBe('RUNNING');
    await mode.client.handle('doomed').terminate();
    expect(await handle.result()).toEqual(['TERMINATED', 'TIMED_OUT']);
  });

  test('a taken id fails the start, and the run that has it is left alone', async () => {
    const other = await mode.client.start(waiter, undefined, { id: 'taken' });
    const refused = await outcome(mode, (ctx) =>
      ctx.start(waiter, undefined, { id: 'taken' }).catch(({ cause }) => cause instanceof WorkflowAlreadyStartedError),
    );
    expect(refused).toBe(true);
    await mode.worker({ workflows: [waiter] });
    await other.signal('finish', 'unharmed');
    expect(await other.result()).toBe('unharmed');
  });

  test("the parent gets the end of a child's chain of retries and continuations", async () => {
    const chain = workflow('chain', (ctx, left: number) => {
      if (ctx.info.attempt === 1) throw new Error('first attempt');
      return left > 0 ? ctx.continueAsNew(left - 1) : 'end of chain';
    });
    const parent = (ctx) => ctx.child(chain, 2, { retry: { initialInterval: 1 } });
    expect(await outcome(mode, parent, { workflows: [chain] })).toBe('end of chain');
  });

  test.each([
    ['completes', (handle) => handle.signal('close')],
    ['continues as new', (handle) => handle.signal('close', 'roll')],
    ['is terminated', (handle) => handle.terminate()],
    ['is canceled', (handle) => handle.cancel()],
  ])('parentClose decides what happens when the parent %s', async (_how, close) => {
    const policies = { default: undefined, cancel: 'cancel', abandon: 'abandon' };
    const handle = await launch(
      mode,
      async (ctx, isSecond) => {
        if (isSecond) return;
        for (const [id, parentClose] of Object.entries(policies))
          await ctx.start(waiter, undefined, { id, parentClose });
        ctx.publish('started');
        if (await ctx.receive('close')) return ctx.continueAsNew(true);
      },
      { workflows: [waiter] },
    );
    await untilState(handle, 'started');
    await close(handle);
    const ending = (id) =>
      mode.client
        .handle(id)
        .result()
        .catch(({ status }) => status);
    expect([await ending('default'), await ending('cancel')]).toEqual(['TERMINATED', 'CANCELED']);
    await mode.client.handle('abandon').signal('finish', 'survived');
    expect(await ending('abandon')).toBe('survived');
  });

  test('an abandoned child starts although its parent does not wait for that', async () => {
    const forget = (ctx) => void ctx.start(waiter, undefined, { id: 'orphan', parentClose: 'abandon' });
    await outcome(mode, forget);
    await expect.poll(() => statusOf(mode.client.handle('orphan'))).toBe('RUNNING');
  });

  test('a cancel reaches an awaited child, whose cleanup the parent waits for', async () => {
    const tidy = workflow('tidy', async (ctx) => {
      ctx.compensate(() => ctx.sleep(30).then(() => ctx.publish('tidied')));
      await ctx.receive('never');
    });
    const handle = await launch(mode, (ctx) => ctx.child(tidy, undefined, { id: 'kid' }), { workflows: [tidy] });
    await untilEvent(handle, 'childStarted');
    await handle.cancel();
    expect((await rejection(handle.result())).status).toBe('CANCELED');
    expect(await mode.client.handle('kid').describe()).toMatchObject({ status: 'CANCELED', state: 'tidied' });
  });
}
