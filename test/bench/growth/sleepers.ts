import assert from 'node:assert/strict';
import { secondsFor } from '../harness/statistics.js';
import { metered } from '../harness/usage.js';
import { forEachIndex, ownId, RESULT_TIMEOUT, type Scenario, steadyRate } from './scenario.js';
import { message, sleeper } from './workflows.js';

/** Enough random ids to reach every shard. */
const WOKEN = 512;

export const sleepers: Scenario = {
  about: '1,000,000 sleeping workflows, and a restart',
  async run({ deploy, scaled, seconds }) {
    const count = scaled(1_000_000);
    const { system, client } = await deploy();
    const emptyRate = await steadyRate(system, seconds);

    const sampled: string[] = [];
    const sampleEvery = Math.ceil(count / WOKEN);
    async function startSleeper(index: number): Promise<void> {
      const { id } = await client.start(sleeper, undefined, ownId());
      if (index % sampleEvery === 0) sampled.push(id);
    }
    const filling = await metered(system.parts(), () => secondsFor(() => forEachIndex(count, startSleeper)));
    const full = await metered(system.parts(), () => steadyRate(system, seconds));

    async function restart(signal: NodeJS.Signals): Promise<number> {
      await system.stop('nodes', signal);
      return secondsFor(async () => {
        await system.startNodes();
        await system.caller.load({ step: 'call', callers: WOKEN, seconds: 0 });
      });
    }
    const afterDrain = await restart('SIGTERM');
    const afterCrash = await restart('SIGKILL');

    const restarted = await metered(system.parts(), () =>
      forEachIndex(sampled.length, async (index) => {
        const handle = client.handle(sampled[index]);
        await handle.signal(message, index);
        assert.equal(await handle.result(RESULT_TIMEOUT), index);
      }),
    );

    const peak = Math.max(filling.usage.node.peakMegabytes, full.usage.node.peakMegabytes);
    return {
      'Seconds to start them': filling.result,
      'Peak MB of the node': peak,
      'Peak MB of the worker': filling.usage.worker.peakMegabytes,
      'Workflows/s when empty': emptyRate,
      'Share of that rate when full': full.result / emptyRate,
      'Seconds to serve, restarted after SIGTERM': afterDrain,
      'Seconds to serve, restarted after SIGKILL': afterCrash,
      'MB of the restarted node': restarted.usage.node.peakMegabytes,
    };
  },
};
