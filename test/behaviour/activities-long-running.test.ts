import {
  ActivityAbortedError,
  ActivityNotFoundError,
  ApplicationFailure,
  activity,
  aesGcmCodec,
  findCause,
  isCancellation,
  TimeoutFailure,
  workflow,
} from 'perdure';
import { describe, expect, test } from 'vitest';
import { gate, untilAborted } from '../support/activities.js';
import { describeModes } from '../support/modes.js';

const ONCE = { maxAttempts: 1 };
const FAST = { initialInterval: 1 };

describeModes('long-running activities', (mode) => {
  async function start(fn, options, how = 'call') {
    const step = activity('step', fn);
    const caller = workflow('caller', (ctx) => ctx[how](step, undefined, options));
    await mode.worker({ workflows: [caller], activities: [step] });
    return mode.client.start(caller);
  }
  const errorOf = (handle) => handle.result().then(expect.unreachable, (error) => error);
  const timeoutOf = async (handle) => findCause(await errorOf(handle), TimeoutFailure)?.timeout;
  const described = (handle) => async () => (await handle.describe()).activities[0];

  /** An activity that stops only when it is aborted, and tells why it was. */
  function obedient() {
    const seen = { started: 0, reasons: [] };
    const fn = async (ctx) => {
      seen.started++;
      seen.reasons.push(await untilAborted(ctx.signal));
      ctx.signal.throwIfAborted();
    };
    return { seen, fn, kinds: () => seen.reasons.map(({ kind }) => kind) };
  }

  describe('timeouts', () => {
    test.each(['call', 'run'])('a ctx.%s that ends after its timeout counts, and its retry is aborted', async (how) => {
      const retried = gate();
      const reasons = [];
      const fn = async (ctx) => {
        if (ctx.info.attempt === 1) return retried.passed.then(() => 'late');
        retried.open();
        reasons.push(await untilAborted(ctx.signal));
        return 'second';
      };
      const handle = await start(fn, { startToCloseTimeout: 200, retry: FAST }, how);
      expect(await handle.result()).toBe('late');
      await expect.poll(() => reasons[0]).toBeInstanceOf(ActivityAbortedError);
    });

    test.each(['call', 'run'])('startToClose aborts each attempt of a ctx.%s, and is retried', async (how) => {
      const { fn, kinds } = obedient();
      const handle = await start(fn, { startToCloseTimeout: 300, retry: { ...FAST, maxAttempts: 2 } }, how);
      expect(await timeoutOf(handle)).toBe('startToClose');
      await expect.poll(kinds).toEqual(['timedOut', 'timedOut']);
    });

    test('scheduleToStart fails an activity that no worker takes, with no retry', async () => {
      const handle = await start(() => {}, { taskQueue: 'nobody', scheduleToStartTimeout: 100 });
      expect(await timeoutOf(handle)).toBe('scheduleToStart');
    });

    test('scheduleToClose ends the retries, and keeps the last error', async () => {
      const fn = () => Promise.reject(new Error('still down'));
      const handle = await start(fn, { scheduleToCloseTimeout: '2s', retry: { initialInterval: '1h' } });
      const timeout = findCause(await errorOf(handle), TimeoutFailure);
      expect(timeout).toMatchObject({ timeout: 'scheduleToClose', cause: { message: 'still down' } });
    });

    test('heartbeatTimeout aborts an attempt that has gone quiet', async () => {
      const { fn, kinds } = obedient();
      expect(await timeoutOf(await start(fn, { heartbeatTimeout: 300, retry: ONCE }))).toBe('heartbeat');
      await expect.poll(kinds).toEqual(['timedOut']);
    });

    test('timeouts of a year do not fire early', async () => {
      const fn = async ({ signal, heartbeat }) => {
        heartbeat();
        // An overflowing timer would be due before this one.
        await new Promise((resolve) => setTimeout(resolve, 5));
        return signal.aborted;
      };
      const options = { startToCloseTimeout: '365d', scheduleToCloseTimeout: '400d', heartbeatTimeout: '365d' };
      expect(await (await start(fn, { ...options, retry: ONCE })).result()).toBe(false);
    });
  });

  describe('heartbeats', () => {
    test('keep an attempt alive past its heartbeat timeout', async () => {
      const fn = async ({ heartbeat, info }) => {
        while (Date.now() - info.startedAt < 1.3 * info.heartbeatTimeout) {
          heartbeat();
          await new Promise((resolve) => setTimeout(resolve, 20));
        }
        return info.attempt;
      };
      expect(await (await start(fn, { heartbeatTimeout: '3s', retry: ONCE })).result()).toBe(1);
    });

    test.each(['call', 'run'])('give the next attempt of a ctx.%s the very last details', async (how) => {
      const fn = ({ heartbeat, info }) => {
        if (info.attempt === 3) return info.heartbeatDetails;
        if (info.attempt === 1) for (let row = 1; row <= 1000; row++) heartbeat({ row, at: new Date(row) });
        throw new Error('crash');
      };
      expect(await (await start(fn, { retry: FAST }, how)).result()).toEqual({ row: 1000, at: new Date(1000) });
    });

    test('show in describe, and outlast a timeout', async () => {
      const fn = ({ heartbeat, info, signal }) => {
        if (info.heartbeatDetails) return info.heartbeatDetails;
        heartbeat('halfway');
        return untilAborted(signal);
      };
      const handle = await start(fn, { heartbeatTimeout: '1s', retry: { initialInterval: '1s' } });
      await expect.poll(described(handle)).toMatchObject({ heartbeatDetails: 'halfway' });
      expect(await handle.result()).toBe('halfway');
    });

    test('with details that cannot be stored fail the activity, naming the path', async () => {
      const error = await errorOf(await start((ctx) => ctx.heartbeat({ next: () => {} })));
      expect(error.cause).toMatchObject({ attempt: 1, cause: { code: 'INVALID_PAYLOAD', path: 'details.next' } });
    });

    test('go through the codec, like inputs, failures and results', async () => {
      const codec = aesGcmCodec({ keys: { one: new Uint8Array(32).fill(7) }, keyId: 'one' });
      const mayFail = gate();
      const step = activity('step', async ({ heartbeat, info }, input) => {
        if (info.attempt > 1) return `${input}, ${info.heartbeatDetails}`;
        heartbeat('secret progress');
        await mayFail.passed;
        throw new Error('secret error');
      });
      const caller = workflow('caller', (ctx) => ctx.call(step, 'secret input', { retry: FAST }));
      await mode.worker({ workflows: [caller], activities: [step], codec });
      const handle = await mode.newClient({ codec }).start(caller);
      const stranger = mode.client.handle(handle.id);
      await expect.poll(described(handle)).toMatchObject({ heartbeatDetails: 'secret progress' });
      expect(JSON.stringify(await stranger.describe())).not.toContain('secret');
      mayFail.open();
      expect(await handle.result()).toBe('secret input, secret progress');
      expect(JSON.stringify([await stranger.describe(), await stranger.history()])).not.toContain('secret');
    });
  });

  describe('cancellation', () => {
    test.each(['call', 'run'])('reaches a ctx.%s that sends no heartbeat, which is not retried', async (how) => {
      const { fn, seen } = obedient();
      const handle = await start(fn, { retry: FAST }, how);
      await expect.poll(() => seen.started).toBe(1);
      await handle.cancel();
      expect((await errorOf(handle)).status).toBe('CANCELED');
      expect(seen).toMatchObject({ started: 1, reasons: [{ kind: 'canceled' }] });
      expect(seen.reasons[0]).toBeInstanceOf(ActivityAbortedError);
    });

    test('waits for the activity to clean up, and takes a result that it still gives', async () => {
      const fn = (ctx) => {
        ctx.heartbeat('begun');
        return untilAborted(ctx.signal).then(() => 'finished anyway');
      };
      const handle = await start(fn);
      await expect.poll(described(handle)).toMatchObject({ heartbeatDetails: 'begun' });
      await handle.cancel();
      expect(await handle.result()).toBe('finished anyway');
    });

    test("shows in the workflow as a cancellation, whatever the activity's library threw", async () => {
      const step = activity('step', async (ctx) => {
        await untilAborted(ctx.signal);
        throw new DOMException('aborted', 'AbortError');
      });
      const caller = workflow('caller', (ctx) => ctx.call(step).catch(isCancellation));
      await mode.worker({ workflows: [caller], activities: [step] });
      const handle = await mode.client.start(caller);
      await expect.poll(described(handle)).toMatchObject({ status: 'RUNNING' });
      await handle.cancel();
      expect(await handle.result()).toBe(true);
    });

    test('the end of the run aborts what still runs', async () => {
      const { fn, seen, kinds } = obedient();
      const handle = await start(fn);
      await expect.poll(() => seen.started).toBe(1);
      await handle.terminate();
      await expect.poll(kinds).toEqual(['runEnded']);
    });
  });

  describe('completion by token', () => {
    async function startDeferred(options) {
      const tokens = [];
      const fn = (ctx) => {
        tokens.push(ctx.token);
        return ctx.completeLater();
      };
      const handle = await start(fn, options);
      await expect.poll(() => tokens.length).toBeGreaterThan(0);
      return { handle, tokens };
    }

    test('gives the workflow the result, once, and only for the true token', async () => {
      const { handle, tokens } = await startDeferred();
      const claims = JSON.parse(Buffer.from(tokens[0], 'base64url').toString());
      const guessed = Buffer.from(JSON.stringify(claims.with(-1, 'guess'))).toString('base64url');
      await expect(mode.client.activities.complete(guessed, 'forged')).rejects.toThrow(ActivityNotFoundError);
      await mode.client.activities.complete(tokens[0], new Date(9));
      expect(await handle.result()).toEqual(new Date(9));
      await expect(mode.client.activities.complete(tokens[0], 'again')).rejects.toThrow(ActivityNotFoundError);
    });

    test('fails the attempt, which the policy retries', async () => {
      const { handle, tokens } = await startDeferred({ retry: FAST });
      await mode.client.activities.fail(tokens[0], new Error('try again'));
      await expect.poll(() => tokens.length).toBe(2);
      await mode.client.activities.fail(tokens[1], new ApplicationFailure('never', { nonRetryable: true }));
      expect((await errorOf(handle)).cause).toMatchObject({ attempt: 2, cause: { message: 'never' } });
    });

    test('learns of a cancellation from its heartbeat', async () => {
      const { handle, tokens } = await startDeferred();
      expect(await mode.client.activities.heartbeat(tokens[0], 'mailed')).toEqual({ canceled: false });
      expect(await described(handle)()).toMatchObject({ heartbeatDetails: 'mailed' });
      await handle.cancel();
      expect((await errorOf(handle)).status).toBe('CANCELED');
      expect(await mode.client.activities.heartbeat(tokens[0])).toEqual({ canceled: true });
    });

    test('may come before the function has returned', async () => {
      const fn = async (ctx) => {
        await mode.client.activities.complete(ctx.token, 'early');
        return ctx.completeLater();
      };
      expect(await (await start(fn)).result()).toBe('early');
    });

    test('still times out', async () => {
      const handle = await start((ctx) => ctx.completeLater(), { startToCloseTimeout: 300, retry: ONCE });
      expect(await timeoutOf(handle)).toBe('startToClose');
    });

    test('needs no slot, and no worker to stay', async () => {
      const tokens = [];
      const ask = activity('ask', (ctx) => {
        tokens.push(ctx.token);
        return ctx.completeLater();
      });
      const both = workflow('both', (ctx) => Promise.all([1, 2].map((n) => ctx.call(ask, n, { retry: ONCE }))));
      await mode.worker({ workflows: [both] });
      const asker = await mode.worker({ activities: [ask], maxConcurrentActivities: 1, shutdownGrace: '1m' });
      const handle = await mode.client.start(both);
      await expect.poll(() => tokens.length).toBe(2);
      await asker.shutdown();
      for (const token of tokens) await mode.client.activities.complete(token, 'yes');
      expect(await handle.result()).toEqual(['yes', 'yes']);
    });
  });
});
