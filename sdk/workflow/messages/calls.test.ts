import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { FakeRuntime, MODES, START } from '../../../test/engine/fake-runtime.js';
import { query, update, workflow } from '../../definitions.js';

const add = update('add', { input: z.object({ n: z.number() }) });
const total = query('total');

describe.each(MODES)('updates and queries, $mode', ({ forceReplay }) => {
  const start = (fn, options = {}) => FakeRuntime.start(workflow('test', fn), { forceReplay, ...options });
  const counter = (validate) => async (ctx) => {
    let sum = 0;
    ctx.on(add, ({ n }) => (sum += n), { validate });
    ctx.on(total, () => sum);
    await ctx.receive('end');
    return [sum, Date.now()];
  };

  test('an accepted update is recorded with its place, its time and its result', async () => {
    const run = await start(counter());
    run.now += 50;
    expect((await run.update('add', { n: 2 })).decisions).toMatchObject([
      { type: 'updateAccepted', name: 'add', input: { n: 2 }, after: 1, time: START + 50 },
      { type: 'updateCompleted', result: 2 },
    ]);
    await run.update('add', { n: 3 });
    expect(await run.query('total')).toEqual({ queryId: 'query', result: 5 });
    expect(run.events('updateCompleted')).toHaveLength(2);
  });

  test.each([
    ['the validator', 'add', { n: -1 }, 'refused'],
    ['the schema', 'add', { n: 'x' }, 'input.n'],
    ['a missing handler', 'ad', {}, 'Did you mean "add"'],
  ])('an update that %s rejects leaves no trace', async (_, name, input, message) => {
    const run = await start(counter(({ n }) => n > 0));
    run.now += 50;
    const answer = await run.update(name, input);
    expect(answer.decisions).toEqual([]);
    expect(answer.rejectedUpdates[0].failure.message).toContain(message);
    run.now = START;
    await run.signal('end');
    expect(run.result).toEqual([0, START]);
  });

  test('replay does not validate again', async () => {
    const run = await start(counter());
    await run.update('add', { n: 2 });
    await run.deploy(
      workflow(
        'test',
        counter(() => false),
      ),
    );
    expect((await run.query('total')).result).toBe(2);
  });

  test('a recorded update whose handler is gone blocks the run', async () => {
    const run = await start(counter());
    await run.update('add', { n: 2 });
    const answer = await run.deploy(workflow('test', (ctx) => ctx.receive('end')));
    expect(answer.failure.message).toContain('update "add"');
  });

  test("a handler's error fails only its update", async () => {
    const run = await start(async (ctx) => {
      ctx.on(add, () => ctx.call('book'));
      await ctx.receive('end');
    });
    await run.update('add', { n: 1 });
    await run.signal('end');
    expect(await run.fail('book')).toMatchObject({
      decisions: [{ type: 'updateCompleted', failure: { name: 'ActivityFailure' } }],
      conclusion: { type: 'complete' },
    });
  });

  test('serial updates and signals share one line', async () => {
    const run = await start(async (ctx) => {
      ctx.on('work', (name) => ctx.call(name), { serial: true });
      await ctx.condition(() => false);
    });
    await run.signal('work', '1');
    await run.signal('work', '2');
    await run.update('work', '3');
    await run.signal('work', '4');
    for (const name of '1234') {
      expect(run.pendingNames).toEqual([name]);
      await run.complete(name);
    }
  });

  test('an update that waits for a function that failed is released', async () => {
    const run = await start(async (ctx) => {
      ctx.on(add, () => ctx.condition(() => false));
      await ctx.call('prepare');
    });
    await run.update('add', { n: 1 });
    expect(await run.fail('prepare')).toMatchObject({
      decisions: [{ type: 'updateCompleted', failure: { name: 'CanceledFailure' } }],
      conclusion: { type: 'fail' },
    });
  });

  test('queries, validators and conditions cannot decide, even after an await', async () => {
    const run = await start(async (ctx) => {
      ctx.on(total, () => Promise.resolve().then(() => ctx.call('a')));
      ctx.on(add, () => {}, { validate: () => ctx.publish(1) });
      await ctx.receive('end');
      await ctx.condition(() => ctx.uuid());
    });
    expect((await run.query('total')).failure.message).toContain('ctx.call cannot be used in a query handler');
    expect((await run.update('add', { n: 1 })).rejectedUpdates[0].failure.message).toContain('in a validator');
    expect((await run.signal('end')).conclusion.failure.message).toContain('in a condition');
    expect(run.history.filter((event) => 'cause' in event)).toEqual([]);
  });

  test('a query that waits fails, and the run goes on', async () => {
    const run = await start(async (ctx) => {
      const done = ctx.call('a');
      ctx.on(total, () => done);
      return done;
    });
    expect((await run.query('total')).failure.message).toContain('must answer at once');
    await run.complete('a', 1);
    expect(run.result).toBe(1);
  });

  test('a query cannot change the run through Math.random, or through a handler that was set by name', async () => {
    const fn = async (ctx) => {
      let count = 0;
      ctx.on(total, () => Math.random());
      ctx.on('bump', () => ++count);
      await ctx.receive('end');
      return [count, Math.random()];
    };
    const results = [];
    for (const queries of [[], ['total'], ['bump']]) {
      const run = await start(fn, { started: { seed: 'same' } });
      for (const name of queries) await run.query(name);
      await run.signal('end');
      results.push(run.result);
    }
    expect(results).toEqual([results[0], results[0], results[0]]);
  });

  test('a read-only task answers from a private copy of a closed run', async () => {
    const run = await start(counter());
    await run.update('add', { n: 4 });
    await run.signal('end');
    run.append({ type: 'workflowCompleted', expiresAt: 0 });
    run.host.clear();
    const answer = await run.task({ readOnly: true, queries: [{ queryId: 'q', name: 'total' }] });
    expect(answer).toMatchObject({ decisions: [], queries: [{ result: 4 }] });
    expect(answer.conclusion).toBeUndefined();
    expect(run.host.cached).toBe(0);
  });
});
