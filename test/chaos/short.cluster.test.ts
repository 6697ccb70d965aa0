import { afterEach, expect, it } from 'vitest';
import { killProcesses } from '../support/processes.js';
import type { FaultName } from './faults.js';
import { runChaos } from './run.js';

afterEach(killProcesses);

it('keeps every transfer through a rolling restart and kills of each process', { timeout: 600_000 }, async () => {
  const faults: FaultName[] = ['rolling-restart', 'kill-node', 'kill-worker', 'kill-kafka', 'kill-cassandra'];
  const { problems, rounds, ledger } = await runChaos({ faults, shards: 6, outage: 0 });

  expect(problems).toEqual([]);
  expect(rounds.map(({ fault }) => fault)).toEqual(faults);
  expect(rounds[0].failedCalls).toEqual([]);
  expect(new Set(ledger?.transfers.map(({ outcome }) => outcome))).toEqual(new Set(['paid', 'refunded']));
});
