import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { percentile, secondsFor } from '../harness/statistics.js';
import { metered } from '../harness/usage.js';
import { forEachIndex, ownId, RESULT_TIMEOUT, type Scenario, warmUp } from './scenario.js';
import { alarm, sleeper } from './workflows.js';

/** Time for the last sleepers to be checkpointed and leave memory. */
const SETTLE_MS = 3000;
/** Starts that are timed, to tell how far ahead the timers must be due for all to be started by then. */
const TIMED_STARTS = 5000;
const MARGIN = 1.3;
const PROBE_PAUSE_MS = 50;
/** The workflows that are due last tell when the firing is over. They are enough to reach every shard. */
const AWAITED = 512;
/** Few, so that reading the results takes little from the firing. */
const READERS = 16;

export const timers: Scenario = {
  about: '100,000 timers that are due in the same second',
  async run({ deploy, scaled, seconds }) {
    const count = scaled(100_000);
    const { system, client } = await deploy();
    await warmUp(system, seconds);
    const starts = Array.from({ length: count }, ownId);
    const handleOf = (index: number) => client.handle(starts[index].id);
    const sample = Math.min(count, TIMED_STARTS);
    const secondsEach =
      (await secondsFor(() => forEachIndex(sample, () => client.start(sleeper, undefined, ownId())))) / sample;
    const second = Date.now() + Math.ceil(MARGIN * 1000 * secondsEach * count) + SETTLE_MS;
    const dueOf = (index: number) => second + Math.floor((1000 * index) / count);
    await forEachIndex(count, (index) => client.start(alarm, dueOf(index), starts[index]));
    assert.ok(Date.now() < second, 'The timers were due before all had been started.');
    await sleep(second - Date.now());

    let firing = true;
    const startMs: number[] = [];
    async function keepStarting(): Promise<void> {
      for (; firing; await sleep(PROBE_PAUSE_MS))
        startMs.push(1000 * (await secondsFor(() => client.start(sleeper, undefined, ownId()))));
    }
    async function awaitLast(): Promise<void> {
      const awaitOne = (fromEnd: number) => handleOf(count - 1 - fromEnd).result(RESULT_TIMEOUT);
      await forEachIndex(Math.min(count, AWAITED), awaitOne, READERS).finally(() => {
        firing = false;
      });
    }
    const { usage } = await metered(system.parts(), () => Promise.all([keepStarting(), awaitLast()]));

    const delays: number[] = [];
    let lastEnd = 0;
    await forEachIndex(count, async (index) => {
      assert.equal(await handleOf(index).result(RESULT_TIMEOUT), dueOf(index));
      const history = await handleOf(index).history();
      const fired = history.filter(({ type }) => type === 'timerFired');
      assert.equal(fired.length, 1, `Timer ${index} fired ${fired.length} times.`);
      assert.ok(fired[0].at >= dueOf(index), `Timer ${index} fired early.`);
      delays.push(fired[0].at - dueOf(index));
      lastEnd = Math.max(lastEnd, history[history.length - 1].at);
    });

    return {
      'Seconds until the last workflow ended': (lastEnd - second) / 1000,
      'Longest delay of a timer, ms': percentile(delays, 100),
      'p50 ms of a start meanwhile': percentile(startMs, 50),
      'Slowest start meanwhile, ms': percentile(startMs, 100),
      'Peak MB of the node': usage.node.peakMegabytes,
    };
  },
};
