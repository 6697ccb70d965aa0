import assert from 'node:assert/strict';
import { secondsFor } from '../harness/statistics.js';
import { costsOf, ownId, RESULT_TIMEOUT, type Scenario, warmUp } from './scenario.js';
import { marathon, message, sleeper } from './workflows.js';

export const steps: Scenario = {
  about: 'One workflow of 20,000 sequential steps, and its replay by a cold worker',
  async run({ deploy, scaled, seconds }) {
    const count = Math.max(20, scaled(20_000));
    const { system, client } = await deploy();
    // Cold first steps would hide a slowing of the last.
    await warmUp(system, seconds);

    const observer = await client.start(sleeper, undefined, ownId());
    const handle = await client.start(marathon, { steps: count, observer: observer.id }, ownId());
    const costs = await costsOf(system, async () => assert.equal(await observer.result(RESULT_TIMEOUT), count));

    await system.stop('workers', 'SIGTERM');
    await system.startWorker();
    const replay = await secondsFor(async () => {
      await handle.signal(message, 1);
      assert.equal(await handle.result(RESULT_TIMEOUT), count + 1);
    });

    const ends = (await handle.history()).filter(({ type }) => type === 'activityCompleted').map(({ at }) => at);
    assert.equal(ends.length, count);
    const tenth = Math.floor(count / 10);
    const first = (ends[tenth] - ends[0]) / tenth;
    const last = (ends[count - 1] - ends[count - 1 - tenth]) / tenth;
    return {
      ...costs,
      'ms a step in the first tenth': first,
      'ms a step in the last tenth': last,
      'Speed of the last against the first': first / last,
      'Seconds for a cold replay': replay,
    };
  },
};
