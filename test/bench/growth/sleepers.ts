import assert from 'node:assert/strict';
import { secondsFor } from '../harness/statistics.js';
import { metered } from '../harness/usage.js';
import { forEachIndex, NODE_MEMORY, PATIENCE, SAME_SPEED, type Scenario, steadyRate } from './scenario.js';
import { message, sleeper } from './workflows.js';

/** Enough to reach every shard. */
const WOKEN = 128;

export const sleepers: Scenario = {
  about: '1,000,000 sleeping workflows, and a restart',
  async run({ deploy, scaled, seconds }) {
    const count = scaled(1_000_000);
    const { system, client } = await deploy();
    const emptyRate = await steadyRate(system, seconds);

    const filling = await metered(system.parts(), () =>
      secondsFor(() => forEachIndex(count, (index) => client.start(sleeper, undefined, { id: `sleeper-${index}` }))),
    );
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

    const woken = Math.min(WOKEN, count);
    const restarted = await metered(system.parts(), () =>
      forEachIndex(woken, async (sample) => {
        const index = Math.floor((sample * count) / woken);
        const handle = client.handle(`sleeper-${index}`);
        await handle.signal(message, index);
        assert.equal(await handle.result(PATIENCE), index);
      }),
    );

    const peak = Math.max(filling.usage.node.peakMegabytes, full.usage.node.peakMegabytes);
    return [
      { name: 'Seconds to start them', value: filling.result, target: 'proportional' },
      { name: 'Peak MB of the node', value: peak, target: NODE_MEMORY },
      { name: 'Peak MB of the worker', value: filling.usage.worker.peakMegabytes, target: 'proportional' },
      { name: 'Workflows/s when empty', value: emptyRate },
      { name: 'Share of that rate when full', value: full.result / emptyRate, target: SAME_SPEED },
      { name: 'Seconds to serve, restarted after SIGTERM', value: afterDrain, target: { atMost: 10 } },
      { name: 'Seconds to serve, restarted after SIGKILL', value: afterCrash, target: { atMost: 10 } },
      { name: 'MB of the restarted node', value: restarted.usage.node.peakMegabytes, target: NODE_MEMORY },
    ];
  },
};
