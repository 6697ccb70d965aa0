import { describe, expect, test } from 'vitest';
import { FakeRuntime, MODES } from '../../test/engine/fake-runtime.js';
import { workflow } from '../definitions.js';
import { createLogger } from '../logger.js';
import { replayHistory } from './replay.js';

const version = (fn) => workflow('test', fn);
const calling = (...names) =>
  version(async (ctx) => {
    for (const name of names) await ctx.call(name);
  });
const patchedVersion = version(async (ctx) => {
  await ctx.call(ctx.patched('v2') ? 'new' : 'a');
  await ctx.call('b');
  return ctx.patched('v2');
});

describe('replay', () => {
  test.each([
    ['another name', calling('a', 'x'), 'step 2: the history has activity "b", but the code asked for activity "x"'],
    ['another kind', version((ctx) => ctx.sleep(1)), 'the history has activity "a", but the code asked for a timer'],
    ['a local step', version((ctx) => ctx.run('a', () => {})), 'the code asked for ctx.run "a"'],
    ['a missing step', calling('a'), 'step 2: the history has activity "b", but the code asked for nothing'],
    [
      'an extra step',
      version((ctx) => Promise.all([...'abc'].map((name) => ctx.call(name).catch(() => {})))),
      'step 3: the history has nothing, but the code asked for activity "c"',
    ],
  ])('%s is a mismatch, which the old code mends', async (_, changed, message) => {
    const run = await FakeRuntime.start(calling('a', 'b'));
    await run.complete('a');
    expect((await run.deploy(changed)).failure).toMatchObject({
      code: 'NON_DETERMINISM',
      message: expect.stringContaining(message),
    });
    await expect(replayHistory(run.history, { workflows: [changed] })).rejects.toThrow(/no longer matches/);
    expect(await run.deploy(calling('a', 'b'))).toMatchObject({ outcome: 'progress', decisions: [] });
  });

  test('after a reset has cut the decisions of one input, only the lost ones are made again', async () => {
    const fn = version(async (ctx) => {
      ctx.publish(1);
      const first = ctx.call('a');
      ctx.publish(2);
      await Promise.all([first, ctx.call('b')]);
    });
    const run = await FakeRuntime.start(fn);
    Object.assign(run, { history: run.history.slice(0, 3), processed: 0 });
    expect((await run.deploy(fn)).decisions).toMatchObject([{ state: 2 }, { seq: 2, name: 'b' }]);
  });

  test('a patch is off for a run that passed it, to the end, and on for a new run', async () => {
    const old = await FakeRuntime.start(calling('a', 'b'));
    await old.deploy(patchedVersion);
    await old.complete('a');
    await old.complete('b');
    expect([old.result, old.events('patchMarked')]).toEqual([false, []]);

    const fresh = await FakeRuntime.start(patchedVersion, { forceReplay: true });
    await fresh.complete('new');
    await fresh.complete('b');
    expect([fresh.result, fresh.events('patchMarked').length]).toEqual([true, 1]);
    await expect(replayHistory(fresh.history, { workflows: [calling('new', 'b')] })).resolves.toBeUndefined();
  });

  test('a patch stays off when a reset keeps a step of the old branch', async () => {
    const run = await FakeRuntime.start(calling('a', 'b'));
    run.processed = 0;
    expect(await run.deploy(patchedVersion)).toMatchObject({ outcome: 'progress', decisions: [] });
  });

  test('a run that starts after deprecatePatch can go back to the patched code', async () => {
    const run = await FakeRuntime.start(
      version(async (ctx) => {
        ctx.deprecatePatch('v2');
        await ctx.call('new');
      }),
    );
    expect((await run.deploy(patchedVersion)).outcome).toBe('progress');
  });

  test('a test can preset a patch', async () => {
    expect((await FakeRuntime.start(patchedVersion, { patches: { v2: false } })).pendingNames).toEqual(['a']);
  });

  test('the replayer allows an input that was never handled, but not a new end to a closed run', async () => {
    const run = await FakeRuntime.start(calling('a'));
    run.append({ type: 'activityCompleted', seq: 1, attempt: 1 });
    await replayHistory(run.history, { workflows: [calling('a', 'b')] });
    run.append({ type: 'workflowCompleted', expiresAt: 0 });
    await replayHistory(run.history, { workflows: [calling('a')] });
    await expect(replayHistory(run.history, { workflows: [calling('a', 'b')] })).rejects.toThrow('step 2');
    await expect(replayHistory(run.history, { workflows: [] })).rejects.toThrow('no implementation');
  });

  test.each(MODES)('each line is logged once, and the advice to continue keeps its place: $mode', async (mode) => {
    const lines = [];
    const logger = createLogger((_level, message, fields) => lines.push([message, fields.workflowType]));
    const fn = version(async (ctx) => {
      const advice = [];
      for (const name of 'abc') {
        ctx.log.info(`${name} ${ctx.isReplaying}`);
        await ctx.call(name);
        advice.push(ctx.info.shouldContinueAsNew);
      }
      return advice;
    });
    const run = await FakeRuntime.start(fn, { logger, forceReplay: mode.forceReplay });
    await run.complete('a');
    run.crowdedAt = run.history.length;
    await run.complete('b');
    await run.complete('c');
    expect(run.result).toEqual([false, true, true]);
    expect(lines).toEqual([...'abc'].map((name) => [`${name} false`, 'test']));
  });
});
