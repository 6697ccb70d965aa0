import { afterEach, expect, it } from 'vitest';
import { killProcesses } from '../support/processes.js';
import type { FaultName } from './faults.js';
import { runChaos } from './run.js';

afterEach(killProcesses);

it('keeps every guarantee through one fault of each kind', { timeout: 900_000 }, async () => {
  const faults: FaultName[] = [
    'rolling-restart',
    'kill-node',
    'kill-worker',
    'kill-cassandra',
    'freeze-kafka',
    'large-payloads',
    'step-clock',
    'compact-topic',
  ];
  const options = { faults, shards: 6, outageMs: 0, parcels: 10, seed: 1, replicated: [] };
  const { problems, rounds, totals } = await runChaos(options);

  expect(problems).toEqual([]);
  expect(rounds.map(({ fault }) => fault)).toEqual(faults);
  expect(rounds[0].failedCalls).toEqual([]);
  expect(Object.keys(totals)).toEqual(expect.arrayContaining(['paid', 'refunded']));
});
