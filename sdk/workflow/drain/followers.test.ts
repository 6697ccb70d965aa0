import { describe, expect, test } from 'vitest';
import { FakeRuntime, MODES } from '../../../test/engine/fake-runtime.js';
import { workflow } from '../../definitions.js';
import { createLogger } from '../../logger.js';

describe.each(MODES)('rejections, $mode', ({ forceReplay }) => {
  /** `begin` runs first. Then step "doomed" fails, and only after another step does the function it returns run. */
  async function warningsOf(begin) {
    const warnings = [];
    const logger = createLogger((_level, message, fields) => warnings.push(`${message}: ${fields.reason}`));
    const fn = async (ctx) => {
      const finish = begin(ctx);
      await ctx.call('last');
      await finish?.();
    };
    const run = await FakeRuntime.start(workflow('test', fn), { forceReplay, logger });
    await run.signal('go');
    const { type, seq } = run.step('doomed');
    if (type === 'childRequested')
      await run.give({ type: 'childFailed', seq, failure: { name: 'Error', message: '' } });
    else await run.fail('doomed');
    await run.complete('last');
    expect(run.answer.conclusion.type).toBe('complete');
    return warnings;
  }
  const inBackground = (before) => (ctx) => void (async () => (await before(ctx)) ?? (await ctx.call('doomed')))();

  test.each([
    ['a step', (ctx) => void ctx.call('doomed')],
    ['a child', (ctx) => void ctx.child('doomed')],
    ['a chain with no catch', (ctx) => void ctx.call('doomed').then(String).then(String)],
    ['an async function that awaited a plain value', inBackground(() => null)],
    ['an async function that awaited a signal', inBackground((ctx) => ctx.receive('go'))],
    ['a chain on a signal', (ctx) => void ctx.receive('go').then(() => ctx.call('doomed'))],
  ])('are logged once when nothing awaits %s', async (_what, begin) => {
    expect(await warningsOf(begin)).toEqual([
      expect.stringMatching(/^A rejection was never awaited: (.*doomed|Child)/),
    ]);
  });

  const later = (promise) => async () => {
    try {
      await promise;
    } catch {}
  };

  test.each([
    ['a step is awaited later', (ctx) => later(ctx.call('doomed'))],
    ['a child is awaited later', (ctx) => later(ctx.child('doomed'))],
    ['a chain on a signal is awaited later', (ctx) => later(ctx.receive('go').then(() => ctx.call('doomed')))],
    [
      'a promise that was born rejected is awaited later',
      (ctx) => later(ctx.call('doomed').catch(() => later(Promise.reject(1))())),
    ],
    [
      'an async function is awaited later',
      (ctx) => later((async () => (await ctx.receive('go')) ?? ctx.call('doomed'))()),
    ],
    ['a step is caught', (ctx) => void ctx.call('doomed').catch(String)],
    ['a step lost a race', (ctx) => void Promise.race([ctx.receive('go'), ctx.call('doomed')])],
    ['a step is in a group', (ctx) => later(ctx.parallel([() => ctx.call('doomed'), () => ctx.sleep('1h')]))],
  ])('are not logged when %s', async (_what, begin) => {
    expect(await warningsOf(begin)).toEqual([]);
  });
});
