import assert from 'node:assert/strict';
import type { Client } from 'perdure';
import { waitUntil } from '../../stack/wait.js';
import { secondsFor, sum } from '../harness/statistics.js';
import { metered } from '../harness/usage.js';
import { forEachIndex, ownId, RESULT_TIMEOUT, type Scenario, warmUp } from './scenario.js';
import { oneCall } from './workflows.js';

async function untilDrained(client: Client, taskQueue: string): Promise<void> {
  for (let left = Infinity; left > 0; ) {
    await waitUntil('the backlog shrinks', async () => {
      const waiting = sum((await client.taskQueues.describe(taskQueue)).backlog.map((entry) => entry.waiting));
      assert.ok(waiting < left, `${waiting} still wait`);
      left = waiting;
    });
  }
}

export const backlog: Scenario = {
  about: '200,000 activities that wait for a worker',
  async run({ deploy, scaled, seconds }) {
    const count = scaled(200_000);
    const { system, client } = await deploy();
    await warmUp(system, seconds);

    const served = scaled(20_000);
    const servedSeconds = await secondsFor(() =>
      forEachIndex(served, async (input) => {
        assert.equal((await client.execute(oneCall, { input, taskQueue: 'default' }, ownId())).output, input + 1);
      }),
    );

    const starts = Array.from({ length: count }, ownId);
    const handleOf = (input: number) => client.handle<typeof oneCall>(starts[input].id);
    const filling = await metered(system.parts(), () =>
      forEachIndex(count, (input) => client.start(oneCall, { input, taskQueue: 'late' }, starts[input])),
    );
    assert.equal((await handleOf(0).describe()).status, 'RUNNING');

    let [connected, lastEnd] = [0, 0];
    const draining = await metered(system.parts(), async () => {
      await system.startWorker(['--task-queue', 'late']);
      connected = Date.now();
      // Asking for a result loads its workflow out of turn, so that waits until the queue is empty.
      await untilDrained(client, 'late');
      await forEachIndex(count, async (input) => {
        const { output, at } = await handleOf(input).result(RESULT_TIMEOUT);
        assert.equal(output, input + 1);
        lastEnd = Math.max(lastEnd, at);
      });
    });

    const drainSeconds = Math.max(1, lastEnd - connected) / 1000;
    const fullSpeed = served / servedSeconds;
    return {
      'Peak MB of the node while it fills': filling.usage.node.peakMegabytes,
      'Peak MB of the node while it drains': draining.usage.node.peakMegabytes,
      'Seconds to drain': drainSeconds,
      'Workflows/s with no backlog': fullSpeed,
      'Share of that rate while it drains': count / drainSeconds / fullSpeed,
    };
  },
};
