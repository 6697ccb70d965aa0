import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test, vi } from 'vitest';
import { FakeRuntime, START } from '../../../test/engine/fake-runtime.js';
import { workflow } from '../../definitions.js';
import { createLogger } from '../../logger.js';

const globals = () => [Date, Date.now, Math.random, Promise.race, Promise.all];

test('the clock and the random numbers are stable in a drain, and untouched outside', async () => {
  const before = globals();
  let inSink: unknown;
  const logger = createLogger(() => {
    inSink = globals();
  });
  const draw = workflow('draw', async (ctx) => {
    ctx.log.info('drawing');
    await Promise.resolve();
    class Day extends Date {}
    const times = [Date.now(), Date.parse(new Date().toJSON()), +new Day(), +new Date(5), Date.parse(Date())];
    return { times, isDate: ctx.now() instanceof Date, numbers: [Math.random(), ctx.random(), ctx.uuid(), ctx.uuid()] };
  });
  const draws = async (seed) => (await FakeRuntime.start(draw, { logger, started: { seed } })).result;
  const first = await draws('one');
  expect(first).toMatchObject({ times: [START, START, START, 5, START], isDate: true });
  expect(first.numbers[2]).toMatch(/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
  expect(await draws('one')).toEqual(first);
  expect(new Set([...first.numbers, ...(await draws('two')).numbers]).size).toBe(8);
  expect([globals(), inSink]).toEqual([before, before]);
});

test('the numbers of a seed never change, because saved histories depend on them', async () => {
  const draw = workflow('draw', (ctx) => [Math.random(), ctx.random(), ctx.uuid()]);
  expect((await FakeRuntime.start(draw, { started: { seed: 'fixed' } })).result).toEqual([
    0.18970573211597852,
    0.08659316151476304,
    '3708119b-a017-45b3-876f-7fc7f78b6036',
  ]);
});

test('fake timers neither stop the drains nor are replaced by them', async () => {
  vi.useFakeTimers({ now: 1000 });
  try {
    const run = await FakeRuntime.start(workflow('clock', () => Date.now()));
    expect([run.result, Date.now()]).toEqual([START, 1000]);
  } finally {
    vi.useRealTimers();
  }
});

test('a long replay lets the event loop and other runs go on, and they see the real clock', async () => {
  const steps = 20_000;
  const long = new FakeRuntime(
    workflow('long', async (ctx) => {
      for (let step = 0; step < steps; step++) await ctx.sleep(1);
      return 'done';
    }),
  );
  for (let seq = 1; seq <= steps; seq++) {
    long.append({ type: 'timerStarted', seq, fireAt: START, cause: long.history.length - 1 });
    long.append({ type: 'timerFired', seq });
  }
  long.processed = long.history.length;
  const replayed = long.task();
  await FakeRuntime.start(workflow('short', () => {}));
  expect([long.answer, Date.now() === START]).toEqual([undefined, false]);
  await replayed;
  expect(long.result).toBe('done');
});

test.each(['throw', 'strict'])('only foreign rejections end the process (--unhandled-rejections=%s)', async (mode) => {
  const script = fileURLToPath(new URL('../../../test/engine/floating-rejections.ts', import.meta.url));
  const args = ['--import', 'tsx', `--unhandled-rejections=${mode}`, script];
  await expect(promisify(execFile)(process.execPath, args)).rejects.toMatchObject({
    code: 1,
    stdout: 'caught later: early broke\n',
    stderr: expect.stringContaining('not from a workflow'),
  });
});
