import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { Command } from 'commander';
import { wholeNumber } from '../../cli/flags.js';
import { simulate } from './simulate.js';

const REPORT_EVERY = 1000;

const { seeds, from, jobs, trace, counts } = new Command('npm run simulate --')
  .description('Runs the shard, the actors and the worker through seeded faults, and checks the guarantees.')
  .option('--seeds <count>', 'how many seeds to run', wholeNumber(1), 1000)
  .option('--from <seed>', 'the first seed', wholeNumber(0, 2 ** 31), 1)
  .option('--jobs <count>', 'how many processes share the seeds', wholeNumber(1, 256), 1)
  .option('--trace', 'print every commit, reply and fault')
  .option('--counts', 'print how often each fault and event came up')
  .parse()
  .opts();

async function runHere(): Promise<boolean> {
  const totals: Record<string, number> = {};
  let failures = 0;
  for (let done = 1; done <= seeds; done++) {
    const outcome = await simulate(from + done - 1, trace && console.log);
    for (const [what, count] of Object.entries(outcome.counts)) totals[what] = (totals[what] ?? 0) + count;
    if (outcome.failure) {
      failures++;
      console.error(trace ? outcome.failure : `${outcome.failure.message}\n`);
    }
    if (done % REPORT_EVERY !== 0 && done !== seeds) continue;
    const { user, system } = process.cpuUsage();
    const cpu = ((user + system) / 1e6).toFixed(1);
    console.log(`Seeds ${from} to ${from + done - 1}: ${failures} failed, ${cpu} s of CPU.`);
  }
  if (counts) console.table(Object.fromEntries(Object.entries(totals).sort()));
  return failures === 0;
}

async function runInProcesses(): Promise<boolean> {
  const share = Math.ceil(seeds / jobs);
  const flags = [...(trace ? ['--trace'] : []), ...(counts ? ['--counts'] : [])];
  const exits = [];
  for (let given = 0; given < seeds; given += share) {
    const range = ['--from', `${from + given}`, '--seeds', `${Math.min(share, seeds - given)}`];
    exits.push(once(fork(fileURLToPath(import.meta.url), [...range, ...flags]), 'exit'));
  }
  return (await Promise.all(exits)).every(([code]) => code === 0);
}

process.exitCode = (await (jobs > 1 ? runInProcesses() : runHere())) ? 0 : 1;
