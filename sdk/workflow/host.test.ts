import { setImmediate } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { FakeRuntime } from '../../test/engine/fake-runtime.js';
import { Deferred } from '../deferred.js';
import { query, update, workflow } from '../definitions.js';
import { aesGcmCodec, Payloads } from '../payload/index.js';
import { WorkflowHost } from './host.js';

describe('the cache', () => {
  const waiting = workflow('waiting', (ctx) => ctx.receive('end'));
  const isCached = async (run) => (await run.host.answer(run.nextTask())).outcome !== 'cacheMiss';

  test('a function is used only as the task named in base left it', async () => {
    const run = await FakeRuntime.start(waiting);
    expect(await isCached(run)).toBe(true);
    expect(await isCached(run)).toBe(false);
    await run.signal('end', 1);
    expect(run.result).toBe(1);
  });

  test('the least recently used function goes first, and evict drops one', async () => {
    const host = new WorkflowHost({ workflows: [waiting], cacheSize: 2 });
    const [first, second] = [await FakeRuntime.start(waiting, { host }), await FakeRuntime.start(waiting, { host })];
    await first.task();
    const third = await FakeRuntime.start(waiting, { host });
    host.evict(third.runId);
    expect([await isCached(first), await isCached(second), await isCached(third)]).toEqual([true, false, false]);
  });

  test.each([{ cacheSize: 0 }, { forceReplay: true }])(
    'with %o only local activities hold a function',
    async (options) => {
      const local = workflow('local', (ctx) => ctx.run('body', () => 1).then(() => ctx.receive('end')));
      const run = await FakeRuntime.start(local, options);
      await FakeRuntime.start(local, { host: run.host });
      await run.complete('body', await run.local('body').fn({}));
      expect(run.host.cached).toBe(1);
      expect(await isCached(run)).toBe(false);
    },
  );

  test('tasks of one run are answered in order', async () => {
    const run = new FakeRuntime(waiting);
    const first = run.nextTask();
    Object.assign(run, { base: first.taskId, processed: 1 });
    run.append({ type: 'signalReceived', name: 'end', input: 2 });
    const [, second] = await Promise.all([run.host.answer(first), run.host.answer(run.nextTask())]);
    expect(second.conclusion).toEqual({ type: 'complete', result: 2 });
  });
});

describe('codecs', () => {
  const keyed = (id) => new Payloads({ codec: aesGcmCodec({ keys: { [id]: new Uint8Array(32) }, keyId: id }) });
  const echo = workflow('echo', async (ctx, input) => {
    ctx.on(query('peek'), () => input);
    ctx.on(update('poke'), (text) => text);
    ctx.publish(input);
    await ctx.call('a', input).catch((error) => {
      throw new Error(`${input} and ${error.cause.message}`);
    });
    return ctx.continueAsNew(input);
  });

  test('nothing in an answer is plain text, and replay reads it all back', async () => {
    const payloads = keyed('one');
    const options = { payloads, input: await payloads.encode('secret'), forceReplay: true };
    const [run, failing] = [await FakeRuntime.start(echo, options), await FakeRuntime.start(echo, options)];
    await run.update('poke', await payloads.encode('secret'));
    await run.signal('unread', await payloads.encode('secret'));
    const peeked = await run.query('peek');
    await run.complete('a');
    await failing.fail('a', await payloads.encodeFailure({ name: 'Error', message: 'secret too' }));
    expect(JSON.stringify([run.history, run.answer, peeked, failing.answer])).not.toContain('secret');
    expect(await payloads.decode(peeked.result)).toBe('secret');
    expect(await payloads.decode(run.answer.conclusion.unread[0].input)).toBe('secret');
    expect((await payloads.decodeFailure(failing.answer.conclusion.failure)).message).toBe('secret and secret too');
  });

  test('a run that may be retried hands on its unread signals, encoded', async () => {
    const payloads = keyed('one');
    const run = await FakeRuntime.start(echo, { payloads, started: { retry: {} } });
    await run.signal('unread', await payloads.encode('secret'));
    const { unread } = (await run.fail('a')).conclusion;
    expect(JSON.stringify(unread)).not.toContain('secret');
    expect(await payloads.decodeFields(unread[0])).toEqual({ name: 'unread', input: 'secret' });
  });

  test('an event that cannot be decoded blocks the run, but an update or query fails only itself', async () => {
    const foreign = await keyed('other').encode('secret');
    const run = await FakeRuntime.start(echo, { payloads: keyed('one') });
    expect((await run.update('poke', foreign)).rejectedUpdates).toHaveLength(1);
    expect((await run.query('peek', foreign)).failure.name).toBe('PayloadError');
    expect(await run.complete('a', foreign)).toMatchObject({ outcome: 'blocked', failure: { name: 'PayloadError' } });
    expect((await run.deploy(echo)).failure.message).toContain('codec');
  });
});

describe('interceptors', () => {
  test('wrap the function, its handlers and its steps, and carry headers', async () => {
    const seen = [];
    let trace: string;
    const interceptors = [
      {
        async workflow(call, next) {
          seen.push([call.kind, call.name, call.headers.trace]);
          trace ??= call.headers.trace;
          return `<${await next({ ...call, input: call.input + 1 })}>`;
        },
        step: (call, next) => next({ ...call, headers: { trace } }),
      },
    ];
    const traced = workflow('traced', async (ctx, n) => {
      ctx.on('poke', () => {});
      ctx.child('kid');
      ctx.signal('peer', 'hello');
      return ctx.call('a', n);
    });
    const run = await FakeRuntime.start(traced, { interceptors, input: 1, started: { headers: { trace: 't1' } } });
    expect(run.pending.map(({ headers }) => headers.trace)).toEqual(['t1', 't1', 't1']);
    await run.give({ type: 'signalReceived', name: 'poke', headers: { trace: 't2' } });
    await run.complete('a', run.step('a').input);
    expect(run.result).toBe('<2>');
    expect(seen).toEqual([
      ['workflow', 'traced', 't1'],
      ['signal', 'poke', 't2'],
    ]);
  });
});

describe('awaiting what is not durable', () => {
  const notDurable = { outcome: 'blocked', failure: { message: expect.stringContaining('not durable') } };

  test('blocks the run at once when nothing else could wake it', async () => {
    const run = await FakeRuntime.start(workflow('test', (ctx) => setImmediate().then(() => ctx.call('a'))));
    expect(run.answer).toMatchObject(notDurable);
  });

  test.each([
    ['takes a step', (ctx) => ctx.call('a')],
    ['publishes', (ctx) => ctx.publish(1)],
    ['returns', () => {}],
  ])('is reported between tasks when the function then %s', async (_, next) => {
    const late = [];
    const foreign = new Deferred();
    const stray = workflow('test', async (ctx) => {
      ctx.on('poke', () => {});
      await foreign.promise;
      await next(ctx);
    });
    const run = await FakeRuntime.start(stray, { onBlocked: (answer) => late.push(answer) });
    foreign.resolve();
    await expect.poll(() => late).toMatchObject([{ ...notDurable, taskId: run.base }]);
    expect(await run.signal('poke')).toMatchObject(notDurable);
  });

  test('includes a promise that another run resolves', async () => {
    let release: () => void;
    const shared = new Promise((resolve) => {
      release = resolve;
    });
    const waiting = await FakeRuntime.start(
      workflow('waiting', (ctx) => Promise.all([ctx.sleep(1), shared.then(() => ctx.call('a'))])),
    );
    const releasing = await FakeRuntime.start(workflow('releasing', () => release()));
    expect(releasing.answer).toMatchObject({ decisions: [], conclusion: { type: 'complete' } });
    expect(await waiting.fire()).toMatchObject(notDurable);
  });
});
