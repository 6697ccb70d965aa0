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
