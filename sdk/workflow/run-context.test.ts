import { describe, expect, onTestFinished, test } from 'vitest';
import { FakeRuntime, MODES } from '../../test/engine/fake-runtime.js';
import { workflow } from '../definitions.js';

describe.each(MODES)('ctx, $mode', ({ forceReplay }) => {
  test('survives spreading and destructuring, and its info stays current', async () => {
    const flow = workflow('flow', async (ctx) => {
      const { call, info, uuid } = { ...ctx };
      const before = info.shouldContinueAsNew;
      await call('step');
      return { before, info, id: uuid() };
    });
    const run = await FakeRuntime.start(flow, { forceReplay });
    run.crowdedAt = run.history.length;
    await run.complete('step');
    expect(run.result).toMatchObject({
      before: false,
      info: { runId: run.runId, shouldContinueAsNew: true },
      id: expect.stringMatching(/^[\da-f-]{36}$/),
    });
  });

  test('keeps a frozen info current, and a copy of it as it was', async () => {
    const flow = workflow('flow', async (ctx) => {
      const copy = { ...Object.freeze(ctx.info) };
      await ctx.call('step');
      return { copy, symbols: Object.getOwnPropertySymbols(copy).length, json: JSON.parse(JSON.stringify(ctx.info)) };
    });
    const run = await FakeRuntime.start(flow, { forceReplay });
    run.crowdedAt = run.history.length;
    await run.complete('step');
    expect(run.result).toMatchObject({
      copy: { shouldContinueAsNew: false },
      symbols: 0,
      json: { runId: run.runId, shouldContinueAsNew: true },
    });
  });

  test.each(['', null, 'keep'])('refuses the parentClose %j', async (parentClose) => {
    const flow = workflow('flow', (ctx) => ctx.child('other', undefined, { parentClose }));
    const { answer } = await FakeRuntime.start(flow, { forceReplay });
    expect(answer.failure.message).toContain('parentClose must be one of');
  });
});

test.each(['sleep', 'call', 'child'])('the stack of a mismatch reaches the line that called ctx.%s', async (method) => {
  const run = await FakeRuntime.start(workflow('flow', (ctx) => ctx.call('old')));
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 10;
  onTestFinished(() => void Object.assign(Error, { stackTraceLimit }));
  const changedCode = (ctx) => ctx[method]('1s');
  const { failure } = await run.deploy(workflow('flow', changedCode));
  expect(failure.stack).toContain('changedCode');
  expect(Error.stackTraceLimit).toBe(10);
});
