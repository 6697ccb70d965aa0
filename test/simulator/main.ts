import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { Command } from 'commander';
import { wholeNumber } from '../../cli/flags.js';
import { simulateLog } from './log/simulate-log.js';
import { simulate } from './simulate.js';

const REPORT_EVERY = 1000;

const options = new Command('npm run simulate --')
  .description("Runs whole clusters, and the node's log by itself, through seeded faults, and checks the guarantees.")
  .option('--seeds <count>', 'how many seeds of the whole cluster to run', wholeNumber(0), 1000)
  .option('--log-seeds <count>', 'how many seeds of the log alone (default: a tenth of --seeds)', wholeNumber(0))
  .option('--from <seed>', 'the first seed', wholeNumber(0, 2 ** 31), 1)
  .option('--jobs <count>', 'how many processes share the seeds', wholeNumber(1, 256), 1)
  .option('--trace', 'print every commit, reply and fault')
  .option('--counts', 'print how often each fault and event came up')
  .parse()
  .opts();
const { seeds, logSeeds = Math.floor(seeds / 10), from, jobs, trace, counts } = options;

const simulateCluster = (seed: number) => simulate(seed, { trace: trace && console.log, stacks: trace });

async function simulateLogAlone(seed: number) {
  const { counts, failure: cause } = await simulateLog(seed, trace && console.log);
  const advice = `Repeat it with: npm run simulate -- --from ${seed} --seeds 0 --log-seeds 1 --trace`;
  return { counts, failure: cause && new Error(`Log seed ${seed} failed. ${cause.message}\n${advice}`, { cause }) };
}

async function runHere(name: string, count: number, runSeed: typeof simulateLogAlone): Promise<boolean> {
  const totals: Record<string, number> = {};
  const began = process.cpuUsage();
  let failures = 0;
  for (let done = 1; done <= count; done++) {
    const outcome = await runSeed(from + done - 1);
    for (const what in outcome.counts) totals[what] = (totals[what] ?? 0) + outcome.counts[what];
    if (outcome.failure) {
      failures++;
      console.error(trace ? outcome.failure : `${outcome.failure.message}\n`);
    }
    if (done % REPORT_EVERY !== 0 && done !== count) continue;
    const { user, system } = process.cpuUsage(began);
    const cpu = ((user + system) / 1e6).toFixed(1);
    console.log(`${name} ${from} to ${from + done - 1}: ${failures} failed, ${cpu} s of CPU.`);
  }
  if (counts && count > 0) console.table(Object.fromEntries(Object.entries(totals).sort()));
  return failures === 0;
}

/** Each process takes a stretch of the seeds, and runs its share of the log's from the same first seed. */
async function runInProcesses(): Promise<boolean[]> {
  const stretch = Math.ceil(Math.max(seeds, logSeeds) / jobs);
  const shareOf = (count: number, job: number) => {
    const share = Math.ceil(count / jobs);
    return Math.max(0, Math.min(share, count - job * share));
  };
  const run = async (_: unknown, job: number) => {
    const flags = [
      ...['--from', from + job * stretch, '--seeds', shareOf(seeds, job), '--log-seeds', shareOf(logSeeds, job)],
      ...(trace ? ['--trace'] : []),
      ...(counts ? ['--counts'] : []),
    ];
    const [code] = await once(fork(fileURLToPath(import.meta.url), flags.map(String)), 'exit');
    return code === 0;
  };
  return Promise.all(Array.from({ length: jobs }, run));
}

const passed =
  jobs > 1
    ? await runInProcesses()
    : [await runHere('Seeds', seeds, simulateCluster), await runHere('Log seeds', logSeeds, simulateLogAlone)];
process.exitCode = passed.every(Boolean) ? 0 : 1;
