import { availableParallelism } from 'node:os';
import { Command, InvalidArgumentError } from 'commander';
import { type FaultName, possibleFaults } from './faults.js';
import type { Takeover } from './observer.js';
import { type Report, type Round, runChaos } from './run.js';

const MOST_PROBLEMS_SHOWN = 30;

const seconds = (milliseconds: number) => `${(milliseconds / 1000).toFixed(1)} s`;

function wholeNumber(least: number) {
  return (text: string) => {
    if (!/^\d+$/.test(text) || Number(text) < least) {
      throw new InvalidArgumentError(`Give a whole number, at least ${least}.`);
    }
    return Number(text);
  };
}

function printRow(name: string, ...cells: (string | number)[]): void {
  console.log(name.padEnd(16) + cells.map((cell) => String(cell).padStart(14)).join(''));
}

function printRound({ fault, took, resumed, longestWait, failedCalls, retries, load }: Round): void {
  printRow(fault, seconds(took), seconds(resumed), seconds(longestWait), failedCalls.length, retries, load.toFixed(1));
  if (failedCalls.length > 0) console.log(`  ${failedCalls[0]}`);
}

function printTimes(what: string, takeovers: Takeover[], target: number): void {
  if (takeovers.length === 0) return;
  const list = (field: keyof Takeover) => takeovers.map((takeover) => seconds(takeover[field])).join(', ');
  const verdict = takeovers.every(({ took }) => took <= target) ? 'met' : 'MISSED';
  console.log(`Every shard served again after ${what}: ${list('took')} (target ${seconds(target)}, ${verdict})`);
  console.log(`  The longest that a call waited meanwhile: ${list('longestWait')}`);
}

/** Times depend on the machine, so they fail nothing. */
function printVerdict({ problems, rounds, takeovers, ledger }: Report): boolean {
  const restarts = rounds.filter(({ fault }) => fault === 'rolling-restart');
  const failed = restarts.flatMap(({ failedCalls }) => failedCalls).length;
  console.log();
  printTimes('SIGKILL', takeovers.SIGKILL, 10_000);
  printTimes('SIGTERM', takeovers.SIGTERM, 2000);
  if (restarts.length > 0) console.log(`Calls that rolling restarts failed: ${failed} (target 0)`);
  if (ledger) {
    const signals = ledger.counters.reduce((sum, { acknowledged }) => sum + acknowledged, 0);
    console.log(
      `Audited ${ledger.transfers.length} transfers, ${ledger.executions.length} activity executions and ${signals} numbered signals.`,
    );
  }
  for (const problem of problems.slice(-MOST_PROBLEMS_SHOWN)) console.log(problem);
  const passed = problems.length === 0 && failed === 0;
  console.log(passed ? 'Passed.' : 'FAILED.');
  return passed;
}

const program = new Command('npm run test:chaos --')
  .description('Runs money transfers on a cluster with servers of its own, breaks it, and audits the outcome.')
  .option('--faults <names>', `in order, with commas between (default: ${possibleFaults(false).join(', ')})`)
  .option('--replicated', 'use three Cassandra nodes at replication 3, of which kill-cassandra kills one')
  .option('--rounds <count>', 'how often to go through the faults', wholeNumber(1), 1)
  .option('--outage <seconds>', 'how long Kafka or Cassandra stays away', wholeNumber(0), 20)
  .option('--shards <count>', 'the number of shards', wholeNumber(3), 16)
  .parse();

const { replicated = false, rounds, outage, shards, ...flags } = program.opts();
const possible = possibleFaults(replicated);
const chosen: FaultName[] = flags.faults?.split(',') ?? possible;
const unknown = chosen.find((name) => !possible.includes(name));
if (unknown !== undefined) program.error(`This run has no fault "${unknown}". Choose from ${possible.join(', ')}.`);

console.log(`${shards} shards, Cassandra at replication ${replicated ? 3 : 1}, ${availableParallelism()} cores\n`);
printRow('Fault', 'Took', 'Resumed after', 'Longest wait', 'Failed calls', 'Retries', 'Load average');
const faults = Array.from({ length: rounds }, () => chosen).flat();
const interruption = new AbortController();
for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => interruption.abort());
const { signal } = interruption;
const report = await runChaos({ faults, shards, replicated, outage: outage * 1000, onRound: printRound, signal });
// A fault that was cut short may still be starting processes, and those end with this one.
process.exit(printVerdict(report) ? 0 : 1);
