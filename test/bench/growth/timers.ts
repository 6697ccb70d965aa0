import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { percentile, secondsFor } from '../harness/statistics.js';
import { metered } from '../harness/usage.js';
import { forEachIndex, PATIENCE, type Scenario, warmUp } from './scenario.js';
import { alarm, sleeper } from './workflows.js';

/** Time for the last sleepers to be checkpointed and leave memory. */
const SETTLE_MS = 3000;
/** Starts that are timed, to tell how far ahead the timers must be due for all to be started by then. */
const SAMPLE = 5000;
const MARGIN = 1.3;
const PROBE_PAUSE_MS = 50;
/** Few, so that reading the results takes little from the firing. */
const READERS = 16;

export const timers: Scenario = {
  about: '100,000 timers that are due in the same second',
  async run({ deploy, scaled, seconds }) {
    const count = scaled(100_000);
    const { system, client } = await deploy();
    await warmUp(system, seconds);
    const sample = Math.min(count, SAMPLE);
    const secondsEach = (await secondsFor(() => forEachIndex(sample, () => client.start(sleeper)))) / sample;
    const second = Date.now() + Math.ceil(MARGIN * 1000 * secondsEach * count) + SETTLE_MS;
    const dueOf = (index: number) => second + Math.floor((1000 * index) / count);
    await forEachIndex(count, (index) => client.start(alarm, dueOf(index), { id: `alarm-${index}` }));
    assert.ok(Date.now() < second, 'The timers were due before all had been started.');
    await sleep(second - Date.now());

    let firing = true;
    const starts: number[] = [];
    async function keepStarting(): Promise<void> {
      for (; firing; await sleep(PROBE_PAUSE_MS)) starts.push(1000 * (await secondsFor(() => client.start(sleeper))));
    }
    async function awaitAll(): Promise<void> {
      const check = async (index: number) =>
        assert.equal(await client.handle(`alarm-${index}`).result(PATIENCE), dueOf(index));
      await forEachIndex(count, check, READERS).finally(() => {
        firing = false;
      });
    }
    const { usage } = await metered(system.parts(), () => Promise.all([keepStarting(), awaitAll()]));

    const delays: number[] = [];
    let lastEnd = 0;
    await forEachIndex(count, async (index) => {
      const history = await client.handle(`alarm-${index}`).history();
      const fired = history.filter(({ type }) => type === 'timerFired');
      assert.equal(fired.length, 1, `Timer ${index} fired ${fired.length} times.`);
      assert.ok(fired[0].at >= dueOf(index), `Timer ${index} fired early.`);
      delays.push(fired[0].at - dueOf(index));
      lastEnd = Math.max(lastEnd, history[history.length - 1].at);
    });

    return [
      { name: 'Seconds until the last workflow ended', value: (lastEnd - second) / 1000, target: 'proportional' },
      { name: 'Longest delay of a timer, ms', value: percentile(delays, 100) },
      { name: 'p50 ms of a start meanwhile', value: percentile(starts, 50) },
      { name: 'Slowest start meanwhile, ms', value: percentile(starts, 100) },
      { name: 'Peak MB of the node', value: usage.node.peakMegabytes, target: 'proportional' },
    ];
  },
};
