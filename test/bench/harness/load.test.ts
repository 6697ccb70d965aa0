import { setImmediate as tick } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { runLoad } from './load.js';

test('each caller has one workflow in flight, and every one that started is counted', async () => {
  let [started, inFlight, most] = [0, 0, 0];
  const execute = async (_step, input) => {
    started++;
    most = Math.max(most, ++inFlight);
    await tick();
    inFlight--;
    return input + 3;
  };
  const { workflows } = await runLoad(execute, { step: 'call', callers: 7, seconds: 0.02 });
  expect({ workflows, most, inFlight }).toEqual({ workflows: started, most: 7, inFlight: 0 });
});

test("another workflow's result fails the load", async () => {
  const execute = async (_step, input) => (input === 5 ? 7 : input + 3);
  await expect(runLoad(execute, { step: 'run', callers: 2, seconds: 60 })).rejects.toThrow('of 5 gave 7, not 8');
});
