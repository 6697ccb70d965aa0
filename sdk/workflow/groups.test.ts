import { describe, expect, test } from 'vitest';
import { FakeRuntime, MODES } from '../../test/engine/fake-runtime.js';
import { workflow } from '../definitions.js';

describe.each(MODES)('groups of work, $mode', ({ forceReplay }) => {
  const start = (fn) => FakeRuntime.start(workflow('test', fn), { forceReplay });

  test('a scope follows its function across awaits, and its timeout spares the work beside it', async () => {
    const run = await start(async (ctx) => {
      const chain = async (name) => {
        await ctx.call(`${name} 1`);
        await ctx.call(`${name} 2`);
      };
      const inside = ctx.scope(() => chain('in'), { timeout: '1m' }).catch((error) => [error.name, error.timeout]);
      await chain('out');
      return inside;
    });
    await run.complete('in 1');
    await run.complete('out 1');
    await run.fire();
    expect(run.canceled).toEqual(['in 2']);
    await run.fail('in 2');
    await run.complete('out 2');
    expect(run.result).toEqual(['TimeoutFailure', 'scope']);
  });

  test('a scope that ends cancels what is left, and waits for it unless it is abandoned', async () => {
    const run = await start((ctx) =>
      ctx.scope(
        () => Promise.race([ctx.call('fast'), ctx.call('slow'), ctx.child('kid', 1, { cancellation: 'abandon' })]),
        { timeout: '1h' },
      ),
    );
    expect((await run.complete('fast', 'won')).conclusion).toBeUndefined();
    expect(run.canceled.sort()).toEqual(['kid', 'slow', 'timer']);
    expect(run.pendingNames).toEqual(['slow']);
    await run.complete('slow', 'lost');
    expect(run.result).toBe('won');
  });

  test('a scope waits for the cleanup that its end sets off', async () => {
    const run = await start((ctx) =>
      ctx.scope(async () => {
        (async () => await ctx.sleep('1d'))()
          .then()
          .then()
          .then()
          .catch(() => ctx.shield(() => ctx.call('tidy')));
      }),
    );
    expect(run.answer.conclusion).toBeUndefined();
    expect((await run.complete('tidy')).conclusion).toMatchObject({ type: 'complete' });
  });

  test('a scope can be canceled by hand, with the scopes inside it', async () => {
    const run = await start((ctx) =>
      ctx.scope((scope) => {
        ctx.on('stop', () => scope.cancel());
        return ctx.scope(() => ctx.sleep('1d'));
      }),
    );
    expect((await run.signal('stop')).conclusion).toMatchObject({ type: 'fail', failure: { code: 'CANCELED' } });
  });

  test('parallel keeps to its concurrency, and gives results in input order', async () => {
    const run = await start((ctx) =>
      ctx.parallel(
        ['a', 'b', 'c'].map((name) => () => ctx.call(name)),
        { concurrency: 2 },
      ),
    );
    expect(run.pendingNames).toEqual(['a', 'b']);
    for (const name of 'bca') await run.complete(name, name);
    expect(run.result).toEqual(['a', 'b', 'c']);
  });

  test('a failure in parallel cancels the rest, starts no more, and waits for their cleanup', async () => {
    const run = await start((ctx) =>
      ctx.parallel(
        [
          () => ctx.call('a'),
          () => ctx.call('b').finally(() => ctx.shield(() => ctx.call('tidy'))),
          () => ctx.call('c'),
        ],
        { concurrency: 2 },
      ),
    );
    await run.fail('a');
    expect(run.canceled).toEqual(['b']);
    expect((await run.fail('b')).conclusion).toBeUndefined();
    expect(run.pendingNames).toEqual(['tidy']);
    expect((await run.complete('tidy')).conclusion.failure.message).toContain('a broke');
  });

  test('a bug in one branch blocks the run without canceling the others', async () => {
    const run = await start((ctx) => ctx.parallel([async () => (await ctx.call('a')).field, () => ctx.call('b')]));
    expect(await run.complete('a')).toMatchObject({ outcome: 'blocked', failure: { name: 'TypeError' } });
    expect(run.canceled).toEqual([]);
  });

  test('children that parallel only starts keep running', async () => {
    const run = await start(async (ctx) => {
      const [child] = await ctx.parallel([() => ctx.start('kid')]);
      return child.result();
    });
    await run.give({ type: 'childStarted', seq: 1, workflowId: 'kid', runId: 'r' });
    await run.give({ type: 'childCompleted', seq: 1, result: 3 });
    expect([run.result, run.canceled]).toEqual([3, []]);
  });

  const vote = (ctx) =>
    ctx.quorum(
      [...'abc'].map((name) => ctx.call(name)),
      2,
      { timeout: '1h' },
    );

  test('a quorum gives results as they came, and bears the failures that it can', async () => {
    const run = await start(vote);
    await run.complete('c', 'c');
    await run.fail('b');
    await run.complete('a', 'a');
    expect([run.result, run.pending]).toEqual([['c', 'a'], []]);
  });

  test('a quorum rejects once it is out of reach, or out of time', async () => {
    const [failing, late] = [await start(vote), await start(vote)];
    await failing.fail('a');
    expect((await failing.fail('b')).conclusion.failure.message).toContain('b broke');
    await late.complete('a');
    expect((await late.fire()).conclusion.failure).toMatchObject({ code: 'TIMEOUT', details: { timeout: 'quorum' } });
  });
});
