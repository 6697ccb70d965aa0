import { setImmediate } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { FakeRuntime, MODES, START } from '../../../test/engine/fake-runtime.js';
import { activity, signal, workflow } from '../../definitions.js';
import {
  ActivityFailure,
  ChildFailure,
  InvalidOptionError,
  toFailure,
  WorkflowNotFoundError,
} from '../../errors/index.js';

describe.each(MODES)('steps, $mode', ({ forceReplay }) => {
  const start = (fn, options = {}) => FakeRuntime.start(workflow('test', fn), { forceReplay, ...options });

  test('options come from the call, then the definition, then the worker', async () => {
    const charge = activity('charge', { startToCloseTimeout: '2s', heartbeatTimeout: '1s', retry: { backoff: 3 } });
    const run = await start((ctx) => ctx.call(charge, 5, { heartbeatTimeout: 9, retry: { maxAttempts: 2 } }), {
      defaults: { activity: { startToCloseTimeout: 1, taskQueue: 'bank' } },
    });
    expect(run.step('charge')).toMatchObject({ seq: 1, input: 5, cause: 0 });
    expect(run.step('charge').options).toEqual({
      taskQueue: 'bank',
      startToCloseTimeout: 2000,
      heartbeatTimeout: 9,
      retry: { backoff: 3, maxAttempts: 2 },
    });
    await run.complete('charge', 'paid');
    expect(run.result).toBe('paid');
  });

  test('an input is copied at the call, and a result is a copy of the history', async () => {
    const run = await start(async (ctx) => {
      const list = [1];
      const call = ctx.call('a', list);
      list.push(2);
      (await call).push('changed');
    });
    await run.complete('a', []);
    expect(run.events('activityScheduled')[0].input).toEqual([1]);
    expect(run.events('activityCompleted')[0].result).toEqual([]);
  });

  test.each([
    ['a value that cannot be stored', (ctx) => ctx.call('a', { items: [() => {}] }), 'input.items[0]'],
    ['a value over the limit', (ctx) => ctx.call('a', 'x'.repeat(3_000_000)), /limit/],
    ['a misspelt option', (ctx) => ctx.call('a', 1, { retri: {} }), 'Did you mean "retry"'],
    ['a long name', (ctx) => ctx.child('c', 1, { id: 'é'.repeat(501) }), 'nameBytes'],
    ['a long attribute', async (ctx) => ctx.setAttributes({ a: 'x'.repeat(3000) }), 'attributeValueBytes'],
    ['a second id', (ctx) => ctx.child(workflow('w', { correlationKeys: ['k'] }), { k: 1 }, { id: 'x' }), '"w:1"'],
    ['a bad duration', (ctx) => ctx.sleep('soon'), 'duration'],
    ['a bad date', (ctx) => ctx.sleep(new Date('never')), 'valid'],
    ['a bad signal', (ctx) => ctx.signal('id', signal('s', { input: z.object({ n: z.number() }) }), {}), 'input.n'],
  ])('%s is refused at the call, and takes no step', async (_, call, message) => {
    const run = await start((ctx) => call(ctx).catch((error) => error.message));
    expect(run.result).toMatch(message);
    expect(run.answer.decisions).toEqual([]);
  });

  test.each([
    ['a misspelt option', (ctx) => ctx.call('a', 1, { retri: {} })],
    ['a bad duration', (ctx) => ctx.sleep('soon')],
  ])('%s blocks the run, and undoes nothing', async (_, call) => {
    let undone = false;
    const run = await start((ctx) => {
      ctx.compensate(() => {
        undone = true;
      });
      return call(ctx);
    });
    expect(run.answer).toMatchObject({ outcome: 'blocked', failure: { name: 'InvalidOptionError' } });
    expect(undone).toBe(false);
  });

  test("a schema's refusal fails the run", async () => {
    const run = await start((ctx) => ctx.signal('id', signal('s', { input: z.number() }), 'text'));
    expect(run.answer.conclusion).toMatchObject({ type: 'fail', failure: { name: 'InvalidRequestError' } });
  });

  test("an activity's bad option fails the run that throws it again", async () => {
    const run = await start((ctx) => ctx.call('a').catch((error) => Promise.reject(error.cause)));
    await run.fail('a', toFailure(new InvalidOptionError('delay', 'bad')));
    expect(run.answer.conclusion).toMatchObject({ type: 'fail', failure: { name: 'InvalidOptionError' } });
  });

  test("an activity's TypeError fails the run with its chain of causes, and does not block it", async () => {
    let caught: unknown;
    const run = await start((ctx) =>
      ctx.call('a').catch((error) => {
        caught = error;
        throw error.cause;
      }),
    );
    await run.fail('a', { name: 'TypeError', message: 'outer', cause: { name: 'Db', message: 'inner', code: 7 } });
    expect(caught).toBeInstanceOf(ActivityFailure);
    expect(run.answer.conclusion).toMatchObject({ type: 'fail', failure: { name: 'TypeError', cause: { code: 7 } } });
  });

  test('sleep counts from the time of the event, and takes dates', async () => {
    const run = await start(async (ctx) => {
      await ctx.sleep('365d');
      await ctx.sleep(new Date(START));
      return ctx.now().getTime();
    });
    await run.fire();
    await run.fire();
    const yearLater = START + 365 * 86_400_000;
    expect(run.events('timerStarted').map(({ fireAt }) => fireAt)).toEqual([yearLater, yearLater]);
    expect(run.result).toBe(yearLater);
  });

  test('the body of ctx.run is handed out after the answer, and sees the real clock', async () => {
    const run = await start((ctx, input) => ctx.run('stamp', (own) => [input, own, Date.now() < START]), { input: 3 });
    expect(run.step('stamp').local).toBe(true);
    await run.complete('stamp', await run.local('stamp').fn('activity ctx'));
    expect(run.result).toEqual([3, 'activity ctx', true]);
  });

  test("ctx.run prefers the worker's activity, and says when there is none", async () => {
    const double = activity('double');
    const run = await start((ctx) => Promise.all([ctx.run(double, 4), ctx.run('absent', 1)]), {
      activities: [double.implement((_ctx, n) => n * 2)],
    });
    expect(await run.local('double').fn({}, run.step('double').input)).toBe(8);
    await expect(run.local('absent').fn({})).rejects.toThrow('has not registered it');
  });

  test.each([
    ['at once', (ctx) => ctx.sleep(1)],
    ['after an await', (ctx) => setImmediate().then(() => ctx.call('a'))],
    ['for a value', (ctx) => ctx.uuid()],
  ])('using ctx inside a ctx.run body %s is an error that says so', async (_, misuse) => {
    const run = await start((ctx) => ctx.run('body', () => misuse(ctx)));
    await expect(run.local('body').fn({})).rejects.toMatchObject({
      message: expect.stringContaining('inside the function given to ctx.run'),
      nonRetryable: true,
    });
  });

  test('children get ids from the run, or from their correlation keys', async () => {
    const keyed = workflow('keyed', { correlationKeys: ['order'] });
    const run = await start((ctx) =>
      Promise.all([ctx.child('plain', 1, { parentClose: 'abandon' }), ctx.child(keyed, { order: 7 })]),
    );
    expect(run.pending).toMatchObject([
      { workflowId: `${run.runId}-1`, parentClose: 'abandon' },
      { workflowId: 'keyed:7', options: { attributes: { order: 7 } } },
    ]);
  });

  test("a child's handle signals it, cancels it and tells how it ended", async () => {
    const run = await start(async (ctx) => {
      const child = await ctx.start('child');
      await child.signal('go', 1);
      child.cancel();
      return child.result().catch((error) => [error instanceof ChildFailure, error.status, error.runId]);
    });
    await run.give({ type: 'childStarted', seq: 1, workflowId: 'kid', runId: 'kid-run' });
    expect(run.step('go')).toMatchObject({ type: 'signalSent', workflowId: 'kid', input: 1 });
    await run.give({ type: 'messageDelivered', seq: 2 });
    expect(run.canceled).toEqual(['child']);
    await run.give({ type: 'childFailed', seq: 1, status: 'CANCELED', failure: { name: 'Error', message: 'no' } });
    expect(run.result).toEqual([true, 'CANCELED', 'kid-run']);
  });

  test('a child that cannot start, and a message with no target, reject', async () => {
    const run = await start(async (ctx) => {
      const [child, message] = await Promise.allSettled([ctx.start('child'), ctx.cancel('nobody')]);
      return [child.reason.cause.code, message.reason instanceof WorkflowNotFoundError];
    });
    const refusal = (code) => ({ name: 'Refusal', code, message: 'no' });
    await run.give({ type: 'childFailed', seq: 1, failure: refusal('WORKFLOW_ALREADY_STARTED') });
    await run.give({ type: 'messageFailed', seq: 2, failure: refusal('WORKFLOW_NOT_FOUND') });
    expect(run.result).toEqual(['WORKFLOW_ALREADY_STARTED', true]);
  });

  test('published state and attributes are recorded once', async () => {
    const run = await start(async (ctx) => {
      ctx.publish('waiting');
      ctx.setAttributes(JSON.parse('{"__proto__": "kept", "old": null}'));
      await ctx.sleep(1);
    });
    await run.fire();
    expect(run.events('statePublished')).toMatchObject([{ state: 'waiting' }]);
    expect(run.events('attributesSet').map(({ values }) => JSON.stringify(values))).toEqual([
      '{"__proto__":"kept","old":null}',
    ]);
  });
});
