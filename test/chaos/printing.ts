import type { Takeover } from './observer.js';
import type { Outage } from './outages.js';
import type { Report, Round } from './run.js';

const MOST_PROBLEMS_SHOWN = 30;

const seconds = (milliseconds?: number) => (milliseconds === undefined ? '-' : `${(milliseconds / 1000).toFixed(1)} s`);

function printRow(name: string, ...cells: (string | number)[]): void {
  console.log(name.padEnd(18) + cells.map((cell) => String(cell).padStart(16)).join(''));
}

export function printHeading(): void {
  printRow('Fault', 'Took', 'Resumed after', 'Longest wait', 'Failed calls', 'Retries', 'Load average');
}

export function printRound({ fault, took, resumed, longestWait, failedCalls, retries, load }: Round): void {
  printRow(fault, seconds(took), seconds(resumed), seconds(longestWait), failedCalls.length, retries, load.toFixed(1));
  if (failedCalls.length > 0) console.log(`  ${failedCalls[0]}`);
}

function printOutages(outages: Outage[]): void {
  if (outages.length === 0) return;
  printRow('Server', 'Others waited', 'It recovered', 'Then all served', 'In the log', 'In the gauge');
  for (const { system, how, othersWaited, serverRecovered, allServed, logged, gauged } of outages) {
    printRow(`${how} ${system}`, ...[othersWaited, serverRecovered, allServed, logged, gauged].map(seconds));
  }
  console.log();
}

function printTakeovers(what: string, takeovers: Takeover[]): void {
  if (takeovers.length === 0) return;
  const list = (field: keyof Takeover) => takeovers.map((takeover) => seconds(takeover[field])).join(', ');
  console.log(`Every shard served again after ${what}: ${list('took')}`);
  console.log(`  The longest that a call waited meanwhile: ${list('longestWait')}`);
}

/** Tells whether the run passed. Times depend on the machine, so they fail nothing. */
export function printVerdict({ problems, rounds, takeovers, isolations, totals }: Report): boolean {
  const restarts = rounds.filter(({ fault }) => fault === 'rolling-restart');
  const failed = restarts.flatMap(({ failedCalls }) => failedCalls).length;
  console.log();
  printOutages(rounds.flatMap(({ outages }) => outages));
  printTakeovers('SIGKILL', takeovers.SIGKILL);
  printTakeovers('SIGTERM', takeovers.SIGTERM);
  if (isolations.length > 0)
    console.log(`The shards of an isolated node had moved after: ${isolations.map(seconds).join(', ')}`);
  if (restarts.length > 0) console.log(`Calls that rolling restarts failed, of which there must be none: ${failed}`);
  const counts = Object.entries(totals).map(([name, count]) => `${count} ${name}`);
  if (counts.length > 0) console.log(`Audited: ${counts.join(', ')}.`);
  for (const problem of problems.slice(-MOST_PROBLEMS_SHOWN)) console.log(problem);
  const passed = problems.length === 0 && failed === 0;
  console.log(passed ? 'Passed.' : 'FAILED.');
  return passed;
}
