import { ActivityFailure, ApplicationFailure, activity, findCause, isFailure, workflow } from 'perdure';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { gate, recordingLogger } from '../support/activities.js';
import { describeModes } from '../support/modes.js';

const FAST = { initialInterval: 1 };

describeModes('activities', (mode) => {
  describe.each(['call', 'run'])('through ctx.%s', (how) => {
    /** Starts a workflow that takes one step, on a worker of its own. */
    async function start(step, input, options, workerOptions) {
      const caller = workflow('caller', (ctx) => ctx[how](step, input, options));
      await mode.worker({ workflows: [caller], activities: [step], ...workerOptions });
      return mode.client.start(caller, undefined, { id: 'the run' });
    }
    const resultOf = async (...args) => (await start(...args)).result();
    const failureOf = (...args) => resultOf(...args).then(expect.unreachable, (error) => error.cause);

    test('values keep their types on the way in and out', async () => {
      const value = { at: new Date(5), big: 2n ** 70n, map: new Map([[1, new Set(['a'])]]), nothing: undefined };
      const echo = activity('echo', (_ctx, input) => ({ input, sawDate: input.at instanceof Date }));
      expect(await resultOf(echo, value)).toStrictEqual({ input: value, sawDate: true });
    });

    test('ctx says which attempt this is, and its log carries the ids', async () => {
      const logger = recordingLogger();
      const look = activity('look', ({ info, log }) => {
        log.info('looking', { own: 1 });
        return info;
      });
      const handle = await start(look, undefined, { startToCloseTimeout: '90s', heartbeatTimeout: '1m' }, { logger });
      const info = await handle.result();
      const ids = { workflowId: 'the run', runId: handle.runId, attempt: 1 };
      expect(info).toMatchObject({ ...ids, name: 'look', workflowType: 'caller', isLocal: how === 'run' });
      expect(info).toMatchObject({ namespace: mode.namespace, taskQueue: 'default', heartbeatTimeout: 60_000 });
      expect(info.deadline - info.startedAt).toBe(90_000);
      expect(logger.at('info').at(-1)).toMatchObject({
        message: 'looking',
        fields: { ...ids, activity: 'look', own: 1 },
      });
    });

    test('a failed attempt is retried after a growing wait, with the same keys', async () => {
      const attempts = [];
      const flaky = activity('flaky', ({ info, idempotencyKey, workflowIdempotencyKey, token }) => {
        attempts.push({ info, keys: [idempotencyKey, workflowIdempotencyKey, token].join() });
        if (info.attempt < 3) throw new Error('not yet');
        return 'done';
      });
      expect(await resultOf(flaky, undefined, { retry: { initialInterval: 40, backoff: 3 } })).toBe('done');
      expect(attempts.map(({ info }) => info.attempt)).toEqual([1, 2, 3]);
      expect(new Set(attempts.map(({ keys }) => keys)).size).toBe(1);
      expect(attempts[1].info.startedAt - attempts[0].info.startedAt).toBeGreaterThanOrEqual(40);
      expect(attempts[2].info.startedAt - attempts[1].info.startedAt).toBeGreaterThanOrEqual(120);
    });

    test('retries end at maxAttempts, with the last error', async () => {
      const broken = activity('broken', (ctx) => Promise.reject(new TypeError(`try ${ctx.info.attempt}`)));
      const failure = await failureOf(broken, undefined, { retry: { ...FAST, maxAttempts: 3 } });
      expect(failure).toBeInstanceOf(ActivityFailure);
      expect(failure).toMatchObject({ activity: 'broken', attempt: 3, cause: { name: 'TypeError', message: 'try 3' } });
    });

    class CardDeclined extends Error {}
    test.each([
      ['its class', new CardDeclined('no'), [CardDeclined]],
      ['its code', Object.assign(new Error('no'), { code: 'E_CARD' }), ['E_CARD']],
      ['its own flag', new ApplicationFailure('no', { nonRetryable: true }), []],
    ])('an error is not retried because of %s', async (_why, error, nonRetryable) => {
      const refuse = activity('refuse', () => Promise.reject(error));
      const failure = await failureOf(refuse, undefined, { retry: { ...FAST, maxAttempts: 2, nonRetryable } });
      expect(failure).toMatchObject({ attempt: 1, cause: { message: 'no' } });
    });

    test('an error can choose the wait before the next attempt', async () => {
      const limited = activity('limited', ({ info }) => {
        throw new ApplicationFailure('slow down', { retryAfter: info.attempt === 1 ? 1 : '365d' });
      });
      const handle = await start(limited, undefined, { retry: { initialInterval: '1h' } });
      const described = async () => (await handle.describe()).activities[0];
      await expect.poll(described).toMatchObject({ status: 'RETRYING', attempt: 3, failure: { message: 'slow down' } });
      expect((await described()).nextRetryAt).toBeGreaterThan(Date.now() + 364 * 86_400_000);
    });

    test('a chain of three causes reaches the workflow, the history and the client', async () => {
      const save = activity('save', () => {
        const socket = Object.assign(new Error('reset'), { code: 'ECONNRESET' });
        const database = new ApplicationFailure('query failed', { name: 'Db', details: { row: 7n }, cause: socket });
        throw new CardDeclined('could not save', { cause: database });
      });
      const handle = await start(save, undefined, { retry: { maxAttempts: 1 } });
      const error = await handle.result().catch((thrown) => thrown);
      expect(isFailure(error.cause.cause, CardDeclined)).toBe(true);
      expect(error.cause.cause.stack).toContain('activities.test.ts');
      expect(findCause(error, 'Db').details).toEqual({ row: 7n });
      expect(findCause(error, 'ECONNRESET').message).toBe('reset');
      const { failure } = (await handle.history()).find(({ type }) => type === 'activityFailed');
      expect(failure).toMatchObject({ name: 'CardDeclined', cause: { name: 'Db', cause: { code: 'ECONNRESET' } } });
    });

    test('a thrown value that is no error fails the attempt all the same', async () => {
      const odd = activity('odd', () => Promise.reject(undefined));
      expect(await failureOf(odd, undefined, { retry: { maxAttempts: 1 } })).toBeInstanceOf(ActivityFailure);
    });

    test('a bad input is refused with its path, and is not retried', async () => {
      const input = z.object({ lines: z.array(z.object({ count: z.number() })) });
      const strict = activity('strict', () => 'ran', { input });
      const caller = workflow('caller', (ctx) => ctx[how]('strict', { lines: [{ count: 'two' }] }));
      await mode.worker({ workflows: [caller], activities: [strict] });
      const { cause } = await mode.client.execute(caller).catch((error) => error);
      expect(cause).toMatchObject({ attempt: 1, cause: { code: 'INVALID_REQUEST', path: 'input.lines[0].count' } });
    });

    test('the function gets the input as its schema parses it', async () => {
      const length = activity('length', (_ctx, input) => input, { input: z.string().transform((text) => text.length) });
      expect(await resultOf(length, 'four')).toBe(4);
    });

    test.each([
      ['holds a function', { items: [{ save() {} }] }, { path: 'result.items[0].save' }],
      ['is too large', 'x'.repeat(3 * 1024 * 1024), { limit: 'payloadBytes' }],
    ])('a result that %s fails the activity at once', async (_what, result, expected) => {
      const failure = await failureOf(activity('bad', () => result));
      expect(failure).toMatchObject({ attempt: 1, cause: { code: 'INVALID_PAYLOAD', ...expected } });
    });

    test('a failure that is awaited only later is caught there', async () => {
      const slowMayEnd = gate();
      const slow = activity('slow', () => slowMayEnd.passed);
      const failing = activity('failing', () => Promise.reject(new Error('early')), { retry: { maxAttempts: 1 } });
      const floating = workflow('floating', async (ctx) => {
        const early = ctx[how](failing);
        await ctx[how](slow);
        return early.catch((error) => error.cause.message);
      });
      await mode.worker({ workflows: [floating], activities: [slow, failing] });
      const handle = await mode.client.start(floating);
      await expect.poll(async () => (await handle.describe()).activities[0]?.status).toBe('FAILED');
      slowMayEnd.open();
      expect(await handle.result()).toBe('early');
    });

    test('one key differs between runs of an id and the other does not, and both differ between steps', async () => {
      const keys = activity('keys', (ctx) => [ctx.idempotencyKey, ctx.workflowIdempotencyKey]);
      const twice = workflow('twice', async (ctx) => [await ctx[how](keys), await ctx[how](keys)]);
      await mode.worker({ workflows: [twice], activities: [keys] });
      const runs = [];
      for (const id of ['é/\n1', 'é/\n1', 'other']) runs.push(await mode.client.execute(twice, undefined, { id }));
      const [perRun, perId] = [0, 1].map((index) => runs.flat().map((pair) => pair[index]));
      expect(new Set(perRun).size).toBe(6);
      expect(perId.slice(2, 4)).toEqual(perId.slice(0, 2));
      expect(new Set(perId).size).toBe(4);
      for (const key of [...perRun, ...perId]) expect(key).toMatch(/^[\w-]{32,64}$/);
    });
  });

  test('an activity is called by name on another task queue', async () => {
    const render = activity('render', (ctx, page) => `${page} on ${ctx.info.taskQueue}`);
    const report = workflow('report', async (ctx) => [
      await ctx.call('render', 1, { taskQueue: 'gpu' }),
      await ctx.call('render', 2),
    ]);
    await mode.worker({ workflows: [report], activities: [render] });
    await mode.worker({ taskQueue: 'gpu', activities: [render] });
    expect(await mode.client.execute(report)).toEqual(['1 on gpu', '2 on default']);
  });

  test("options come from the call, then the definition, then the worker's defaults", async () => {
    const allowed = ({ info }) => (info.deadline - info.startedAt) / 60_000;
    const [plain, own] = [activity('plain', allowed), activity('own', allowed, { startToCloseTimeout: '2m' })];
    const layers = workflow('layers', (ctx) =>
      Promise.all([ctx.call(own, undefined, { startToCloseTimeout: '1m' }), ctx.call(own), ctx.call(plain)]),
    );
    const defaults = { activity: { startToCloseTimeout: '3m' } };
    await mode.worker({ workflows: [layers], activities: [plain, own], defaults });
    expect(await mode.client.execute(layers)).toEqual([1, 2, 3]);
  });

  test('the function of a ctx.run sees its closure, is retried, and never runs again once recorded', async () => {
    const calls = [];
    const effects = workflow('effects', async (ctx, base: number) => {
      const body = ({ info }) => {
        calls.push(info.attempt);
        if (info.attempt === 1) throw new Error('once');
        return base + 1;
      };
      const value = await ctx.run('effect', body, { retry: FAST });
      ctx.publish(value);
      await ctx.receive('go');
      return value;
    });
    const first = await mode.worker({ workflows: [effects] });
    const handle = await mode.client.start(effects, 41);
    await expect.poll(async () => (await handle.describe()).state).toBe(42);
    await first.shutdown();
    await mode.worker({ workflows: [effects] });
    await handle.signal('go');
    expect(await handle.result()).toBe(42);
    expect(calls).toEqual([1, 2]);
  });
});
