import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { FakeRuntime } from '../../../test/engine/fake-runtime.js';
import { watchdogSuite } from '../../../test/engine/watchdog-suite.js';
import { workflow } from '../../definitions.js';

watchdogSuite(async () => process.execPath);

test('a loop on a condition that stays true is blocked, though each of its drains ends', async () => {
  const restless = workflow('restless', async (ctx) => {
    for (;;) await ctx.condition(() => true);
  });
  const { answer } = await FakeRuntime.start(restless);
  expect(answer).toMatchObject({ outcome: 'blocked', failure: { message: expect.stringContaining('woke itself') } });
});

test('a loop is stopped even if its thread is kept from the CPU just after the verdict', async () => {
  const source = `
    import { workflow } from '${new URL('../../definitions.ts', import.meta.url)}';
    import { FakeRuntime } from '${new URL('../../../test/engine/fake-runtime.ts', import.meta.url)}';
    const { wait } = Atomics;
    Atomics.wait = (...handshake) => {
      wait(...handshake);
      wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400);
    };
    const { answer } = await FakeRuntime.start(workflow('spin', () => { for (;;); }), { loopTimeout: 100 });
    console.log(answer.failure.message);`;
  const args = ['--import', 'tsx', '--input-type=module', '--eval', source];
  const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 30_000, killSignal: 'SIGKILL' });
  expect(stdout).toContain('loop for ever');
});
