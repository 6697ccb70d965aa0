import { activity, findCause, NamespaceNotFoundError, Worker, WorkerLostFailure, workflow } from 'perdure';
import { describe, expect, onTestFinished, test } from 'vitest';
import { gate, recordingLogger, untilAborted } from '../support/activities.js';
import { describeModes } from '../support/modes.js';
import { startProxy } from '../support/tcp-proxy.js';

const ONCE = { retry: { maxAttempts: 1 } };
const FAST = { retry: { initialInterval: 1 } };
const range = (length) => Array.from({ length }, (_, index) => index);

const work = activity('work');
const single = workflow('single', (ctx, options) => ctx.call(work, 0, options));
const fanOut = workflow('fanOut', (ctx, count) => Promise.all(range(count).map((n) => ctx.call(work, n, ONCE))));

describeModes('workers', (mode) => {
  const waitsOf = (handle) => async () => (await handle.describe()).waiting.map((wait) => wait.for);

  describe('registration', () => {
    test('workers of one queue each get only the types that they have', async () => {
      const other = workflow('other', (ctx) => ctx.call('rest'));
      await mode.worker({ workflows: [single], activities: [activity('rest', () => 'second')] });
      await mode.worker({ workflows: [other], activities: [work.implement(() => 'first')] });
      const results = range(10).flatMap(() => [mode.client.execute(single, ONCE), mode.client.execute(other)]);
      expect(await Promise.all(results)).toEqual(range(10).flatMap(() => ['first', 'second']));
    });

    test('a run says that it lacks a worker, and goes on when one comes', async () => {
      await mode.worker({ workflows: [single] });
      const handle = await mode.client.start(single, ONCE);
      await expect.poll(async () => (await handle.describe()).activities).toHaveLength(1);
      await expect.poll(waitsOf(handle)).toContain('worker');
      await mode.worker({ activities: [work.implement(() => 'at last')] });
      expect(await handle.result()).toBe('at last');
    });

    test('declarations are implemented with the dependencies of each worker', async () => {
      const lookUp = workflow('lookUp');
      for (const region of ['eu', 'us']) {
        const database = new Map([['home', region]]);
        await mode.worker({
          taskQueue: region,
          workflows: [lookUp.implement(async (ctx, key) => [await ctx.call(work, key), await ctx.run(work, key)])],
          activities: [work.implement((_ctx, key) => database.get(key))],
        });
      }
      expect(await mode.client.execute(lookUp, 'home', { taskQueue: 'eu' })).toEqual(['eu', 'eu']);
      expect(await mode.client.execute(lookUp, 'home', { taskQueue: 'us' })).toEqual(['us', 'us']);
    });

    test('a worker of an unknown namespace is refused', async () => {
      const worker = mode.newWorker({ namespace: 'missing', workflows: [single] });
      await expect(worker.run({ shutdownSignals: [] })).rejects.toThrow(NamespaceNotFoundError);
      expect(worker.state).toBe('failed');
    });
  });

  describe('slots', () => {
    test('activities fill their slots and never pass them, while ctx.run needs none', async () => {
      const mayEnd = gate();
      let [running, most] = [0, 0];
      const counted = work.implement(async (_ctx, n) => {
        most = Math.max(most, ++running);
        await mayEnd.passed;
        await new Promise(setImmediate);
        running--;
        return n;
      });
      const local = workflow('local', (ctx) => ctx.run('now', () => 'ran'));
      await mode.worker({ workflows: [fanOut, local], activities: [counted], maxConcurrentActivities: 3 });
      const results = Promise.all(range(4).map(() => mode.client.execute(fanOut, 5)));
      await expect.poll(() => running).toBe(3);
      expect(await mode.client.execute(local)).toBe('ran');
      mayEnd.open();
      expect(await results).toEqual(range(4).map(() => range(5)));
      expect(most).toBe(3);
    });

    test('one workflow slot and no cache serve many waiting workflows', async () => {
      const waiter = workflow('waiter', async (ctx, n) => (await ctx.run('id', () => n)) + (await ctx.receive('add')));
      await mode.worker({ workflows: [waiter], maxConcurrentWorkflows: 1, cacheSize: 0 });
      const handles = await Promise.all(range(20).map((n) => mode.client.start(waiter, n)));
      await Promise.all(handles.map((handle) => handle.signal('add', 100)));
      expect(await Promise.all(handles.map((handle) => handle.result()))).toEqual(range(20).map((n) => n + 100));
    });

    test('several workers share the work, and do each part once', async () => {
      const allBusy = gate();
      const done = [];
      for (const name of ['a', 'b', 'c']) {
        const named = work.implement(async (_ctx, n) => {
          if (done.push(n) === 6) allBusy.open();
          await allBusy.passed;
          return name;
        });
        await mode.worker({ workflows: [fanOut], activities: [named], maxConcurrentActivities: 2 });
      }
      expect(new Set(await mode.client.execute(fanOut, 30))).toEqual(new Set(['a', 'b', 'c']));
      expect(done.sort((a, b) => a - b)).toEqual(range(30));
    });

    test('a history of several pages reaches a new worker', async () => {
      const big = workflow('big', async (ctx) => {
        const parts = await Promise.all(range(5).map((n) => ctx.call(work, n)));
        ctx.publish('loaded');
        await ctx.receive('go');
        return parts.map((part) => `${part[0]}:${part.length}`);
      });
      const activities = [work.implement((_ctx, n) => String(n).repeat(700_000))];
      const first = await mode.worker({ workflows: [big], activities });
      const handle = await mode.client.start(big);
      await expect.poll(async () => (await handle.describe()).state).toBe('loaded');
      await first.shutdown();
      await mode.worker({ workflows: [big] });
      await handle.signal('go');
      expect(await handle.result()).toEqual(range(5).map((n) => `${n}:700000`));
    });
  });

  describe('shutdown', () => {
    test.each(['call', 'run'])('lets a ctx.%s finish, records it once, and takes no more', async (how) => {
      const mayEnd = gate();
      const seen = [];
      const two = workflow('two', async (ctx) => [await ctx[how](work, 1, ONCE), await ctx[how](work, 2, ONCE)]);
      const slow = work.implement(async (ctx, n) => {
        seen.push(n);
        seen.push((await untilAborted(ctx.shutdownSignal)).kind);
        await mayEnd.passed;
        return `old, aborted: ${ctx.signal.aborted}`;
      });
      const old = await mode.worker({ workflows: [two], activities: [slow], shutdownGrace: '1m' });
      const handle = await mode.client.start(two);
      await expect.poll(() => seen).toEqual([1]);
      const stopped = old.shutdown();
      await expect.poll(() => seen).toEqual([1, 'shutdown']);
      expect(old.state).toBe('draining');
      mayEnd.open();
      await stopped;
      expect(old.state).toBe('stopped');
      expect((await handle.describe()).activities).toMatchObject([{ status: 'COMPLETED' }]);
      await mode.worker({ workflows: [two], activities: [work.implement(() => 'new')] });
      expect(await handle.result()).toEqual(['old, aborted: false', 'new']);
    });

    test('aborts what outlasts the grace period, and hands its last details to the next worker', async () => {
      const kinds = [];
      const endless = work.implement(({ heartbeat, signal }) => {
        for (const row of [1, 2, 3]) heartbeat(row);
        kinds.push('begun');
        return untilAborted(signal).then(({ kind }) => new Promise(() => kinds.push(kind)));
      });
      const old = await mode.worker({ workflows: [single], activities: [endless], shutdownGrace: 20 });
      const handle = await mode.client.start(single, FAST);
      await expect.poll(() => kinds).toEqual(['begun']);
      await old.shutdown();
      expect(kinds).toEqual(['begun', 'shutdown']);
      const resume = work.implement(({ info }) => [info.attempt, info.heartbeatDetails]);
      await mode.worker({ workflows: [single], activities: [resume] });
      expect(await handle.result()).toEqual([2, 3]);
    });

    test('never repeats an at-most-once activity that it had to abort', async () => {
      let calls = 0;
      const endless = work.implement(({ signal }) => {
        calls++;
        return untilAborted(signal).then((reason) => Promise.reject(reason));
      });
      await mode.worker({ workflows: [single] });
      const old = await mode.worker({ activities: [endless] });
      const result = mode.client.execute(single, ONCE).catch((error) => error);
      await expect.poll(() => calls).toBe(1);
      await old.shutdown();
      expect(findCause(await result, WorkerLostFailure)).toBeDefined();
    });

    test('rolling deploys under load lose and repeat no at-most-once activity', async () => {
      let calls = 0;
      let isOver = false;
      const steady = workflow('steady', async (ctx) => {
        let steps = 0;
        while (await ctx[steps++ % 2 ? 'run' : 'call'](work, 0, ONCE));
        return steps;
      });
      const options = { workflows: [steady], activities: [work.implement(() => ++calls && !isOver)] };
      let worker = await mode.worker({ ...options, shutdownGrace: '1m' });
      const results = Promise.all(range(20).map(() => mode.client.execute(steady)));
      for (let deploy = 0; deploy < 4; deploy++) {
        const before = calls;
        await expect.poll(() => calls, { interval: 1 }).toBeGreaterThan(before + 10);
        await worker.shutdown();
        isOver = deploy === 3;
        worker = await mode.worker({ ...options, shutdownGrace: '1m' });
      }
      expect((await results).reduce((sum, steps) => sum + steps)).toBe(calls);
    });
  });

  describe('a broken network', () => {
    async function behindProxy(options) {
      const proxy = await startProxy(mode.deployment.workerUrl);
      const logger = recordingLogger();
      const worker = new Worker({ url: proxy.url, namespace: mode.namespace, shutdownGrace: 0, logger, ...options });
      onTestFinished(() => worker.shutdown());
      await Promise.race([worker.run({ shutdownSignals: [] }), worker.ready()]);
      return { proxy, logger };
    }

    test('repeats no activity, whether it ends during the gap or after it', async () => {
      const gates = [gate(), gate()];
      const begun = [];
      const held = work.implement((_ctx, n) => gates[begun.push(n) - 1].passed.then(() => n));
      const { proxy, logger } = await behindProxy({ workflows: [fanOut], activities: [held] });
      const handle = await mode.client.start(fanOut, 2);
      await expect.poll(() => begun.length).toBe(2);
      proxy.cut();
      gates[0].open();
      await expect.poll(proxy.refused).toBeGreaterThan(1);
      proxy.mend();
      await expect.poll(async () => (await handle.describe()).activities[begun[0]].status).toBe('COMPLETED');
      gates[1].open();
      expect(await handle.result()).toEqual([0, 1]);
      expect(logger.at('warn')).toHaveLength(1);
    });

    test('gives the attempts of a dead worker to another, and aborts them if it returns', async () => {
      const seen = [];
      const doomed = work.implement(async (ctx) => {
        seen.push(ctx.idempotencyKey);
        seen.push(await untilAborted(ctx.signal));
        return 'from the dead';
      });
      const { proxy } = await behindProxy({ workflows: [single], activities: [doomed] });
      const handle = await mode.client.start(single, FAST);
      await expect.poll(() => seen.length).toBe(1);
      proxy.cut();
      const heir = work.implement((ctx) => [ctx.info.attempt, ctx.idempotencyKey]);
      await mode.worker({ workflows: [single], activities: [heir] });
      expect(await handle.result()).toEqual([2, seen[0]]);
      proxy.mend();
      await expect.poll(() => seen[1]?.code).toBe('ACTIVITY_ABORTED');
    });
  });

  test('interceptors wrap activities in order, and headers reach them from the client', async () => {
    const trace = [];
    const tenants = new WeakMap();
    const propagate = {
      client: (call, next) => next({ ...call, headers: { tenant: 'acme' } }),
      workflow(call, next) {
        tenants.set(call.ctx, call.headers.tenant);
        return next(call);
      },
      step: (call, next) => next({ ...call, headers: { tenant: tenants.get(call.ctx) } }),
    };
    const layer = (name) => ({
      async activity(call, next) {
        trace.push(`${name} ${call.name} ${call.headers.tenant} ${call.ctx.info.isLocal}`);
        return `${name}(${await next({ ...call, input: `${call.input}${name}` })})`;
      },
    });
    const both = workflow('both', async (ctx) => [await ctx.call(work, '>'), await ctx.run(work, '>')]);
    const interceptors = [propagate, layer('a'), layer('b')];
    await mode.worker({ workflows: [both], activities: [work.implement((_ctx, input) => input)], interceptors });
    expect(await mode.newClient({ interceptors }).execute(both)).toEqual(['a(b(>ab))', 'a(b(>ab))']);
    expect(trace).toEqual(['a work acme false', 'b work acme false', 'a work acme true', 'b work acme true']);
  });
});
