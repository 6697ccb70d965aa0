import assert from 'node:assert/strict';
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { waitUntil } from '../../stack/wait.js';
import { median } from '../harness/statistics.js';
import { metered } from '../harness/usage.js';
import type { Cluster } from '../perdure/cluster.js';
import { type Figures, ownId, type Scenario, STEADY_CALLERS } from './scenario.js';
import { threeCalls } from './workflows.js';

const SLICES = 10;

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
    const oldest = await client.start(threeCalls, 0, ownId());
    assert.equal(await oldest.result(), 3);

    const load = { step: 'call', callers: STEADY_CALLERS, seconds: sliceMs / 1000 } as const;
    const runSlice = () => metered(system.parts(), () => system.caller.load(load));
    type Slice = Awaited<ReturnType<typeof runSlice>>;
    const slices: Slice[] = [];
    while (slices.length < SLICES) slices.push(await runSlice());
    await waitUntil('retention deletes the oldest run', () =>
      assert.rejects(oldest.describe(), { code: 'WORKFLOW_NOT_FOUND' }),
    );

    // Deleting begins in the second slice, so the steady state begins with the third.
    const early = (of: (slice: Slice) => number) => median(slices.slice(2, 5).map(of));
    const late = (of: (slice: Slice) => number) => median(slices.slice(-3).map(of));
    const rate = (slice: Slice) => slice.result.rate;
    const figures: Figures = {
      'Workflows/s early': early(rate),
      'Share of that rate at the end': late(rate) / early(rate),
    };
    for (const part of ['node', 'worker']) {
      const memory = (slice: Slice) => slice.usage[part].peakMegabytes;
      figures[`Peak MB of the ${part} early`] = early(memory);
      figures[`Growth of the ${part}'s memory`] = late(memory) / early(memory);
    }
    if (system.cluster) figures['Tombstone warnings'] = await tombstoneWarnings(system.cluster);
    return figures;
  },
};
