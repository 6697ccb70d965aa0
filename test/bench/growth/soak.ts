import assert from 'node:assert/strict';
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { waitUntil } from '../../stack/wait.js';
import { median } from '../harness/statistics.js';
import { measure, type Sample } from '../harness/system.js';
import type { Cluster } from '../perdure/cluster.js';
import { CONCURRENCY, type Figure, SAME_SPEED, type Scenario } from './scenario.js';
import { threeCalls } from './workflows.js';

const SLICES = 10;
const FLAT = { atMost: 1.2 };

/** NaN for a Cassandra whose log is out of reach. */
async function tombstoneWarnings({ name, servers }: Cluster): Promise<number> {
  const { directory } = servers.cassandra;
  if (directory === undefined) return Number.NaN;
  const files = (await readdir(directory)).filter((file) => file.endsWith('.log'));
  const logs = await Promise.all(files.map((file) => readFile(join(directory, file), 'utf8')));
  const isWarning = (line: string) => line.includes(name) && / (WARN|ERROR) .*tombstone/i.test(line);
  return logs.flatMap((log) => log.split('\n')).filter(isWarning).length;
}

export const soak: Scenario = {
  about: 'Twenty minutes of load while retention deletes',
  async run({ deploy, scaled }) {
    const sliceMs = scaled((20 * 60_000) / SLICES);
    const { system, client } = await deploy();
    await client.namespaces.update('default', { retention: Math.max(1000, sliceMs) });
    const oldest = await client.start(threeCalls, 0);
    assert.equal(await oldest.result(), 3);

    const slices: Sample[] = [];
    const load = { step: 'call', callers: CONCURRENCY, seconds: sliceMs / 1000 } as const;
    while (slices.length < SLICES) slices.push(await measure(system, load));
    await waitUntil('retention deletes the oldest run', () =>
      assert.rejects(oldest.describe(), { code: 'WORKFLOW_NOT_FOUND' }),
    );

    // Deleting begins in the second slice, so the steady state begins with the third.
    const early = (of: (slice: Sample) => number) => median(slices.slice(2, 5).map(of));
    const late = (of: (slice: Sample) => number) => median(slices.slice(-3).map(of));
    const rate = (slice: Sample) => slice.rate;
    const figures: Figure[] = [
      { name: 'Workflows/s early', value: early(rate) },
      { name: 'Share of that rate at the end', value: late(rate) / early(rate), target: SAME_SPEED },
    ];
    for (const part of ['node', 'worker']) {
      const memory = (slice: Sample) => slice.usage[part].peakMegabytes;
      figures.push(
        { name: `Peak MB of the ${part} early`, value: early(memory) },
        { name: `Growth of the ${part}'s memory`, value: late(memory) / early(memory), target: FLAT },
      );
    }
    if (system.cluster) {
      figures.push({
        name: 'Tombstone warnings',
        value: await tombstoneWarnings(system.cluster),
        target: { atMost: 0 },
      });
    }
    return figures;
  },
};
