import { randomInt } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { Command, InvalidArgumentError, Option } from 'commander';
import type { ServerSystem } from '../../runtime/common/server-health.js';
import { Random } from '../simulator/world/random.js';
import { FAULTS, type FaultName, possibleFaults } from './faults.js';
import { printHeading, printRound, printVerdict } from './printing.js';
import { runChaos } from './run.js';

const SYSTEMS: ServerSystem[] = ['kafka', 'cassandra'];

function wholeNumber(least: number) {
  return (text: string) => {
    if (!/^\d+$/.test(text) || Number(text) < least) {
      throw new InvalidArgumentError(`Give a whole number, at least ${least}.`);
    }
    return Number(text);
  };
}

/** Every fault once in a random order, again and again. The time counts from when the first is asked for. */
function* shuffledFor(milliseconds: number, faults: FaultName[], random: Random): Generator<FaultName> {
  const end = Date.now() + milliseconds;
  const left: FaultName[] = [];
  while (Date.now() < end) {
    if (left.length === 0) left.push(...faults);
    yield* left.splice(random.integer(0, left.length - 1), 1);
  }
}

const program = new Command('npm run test:chaos --')
  .description('Runs money transfers on a cluster with servers of its own, breaks it, and audits the outcome.')
  .option(
    '--faults <names>',
    `in order, with commas between (default: all that fit, of ${Object.keys(FAULTS).join(', ')})`,
  )
  .addOption(
    new Option('--replicated [system]', 'use three Kafka brokers and three Cassandra nodes, or three of one').choices(
      SYSTEMS,
    ),
  )
  .option('--rounds <count>', 'how often to go through the faults', wholeNumber(1), 1)
  .addOption(
    new Option('--duration <minutes>', 'repeat the faults in random order for this long')
      .argParser(wholeNumber(1))
      .conflicts('rounds'),
  )
  .option('--seed <number>', 'decides that order and the victims (default: random)', wholeNumber(0))
  .option('--outage <seconds>', 'how long Kafka or Cassandra stays away', wholeNumber(0), 20)
  .option('--parcels <count>', 'how many inputs of 1.9 MB pile up in large-payloads', wholeNumber(1), 200)
  .option('--shards <count>', 'the number of shards', wholeNumber(3), 16)
  .parse();

const { rounds, duration, seed = randomInt(2 ** 31), outage, parcels, shards, ...flags } = program.opts();
const replicated = SYSTEMS.filter((system) => flags.replicated === true || flags.replicated === system);
const possible = possibleFaults(replicated);
const chosen: FaultName[] = flags.faults?.split(',') ?? possible;
const unknown = chosen.find((name) => !possible.includes(name));
if (unknown !== undefined) program.error(`This run has no fault "${unknown}". Choose from ${possible.join(', ')}.`);

const sizes = SYSTEMS.map((system) => `${replicated.includes(system) ? 3 : 1} of ${system}`).join(', ');
console.log(`Seed ${seed}, ${shards} shards, ${sizes}, ${availableParallelism()} cores\n`);
printHeading();
const faults = duration
  ? shuffledFor(duration * 60_000, chosen, new Random(~seed))
  : Array.from({ length: rounds }, () => chosen).flat();
const interruption = new AbortController();
for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => interruption.abort());
const { signal } = interruption;
const outageMs = outage * 1000;
const report = await runChaos({ faults, shards, replicated, outageMs, parcels, seed, onRound: printRound, signal });
// A fault that was cut short may still be starting processes, and those end with this one.
process.exit(printVerdict(report) ? 0 : 1);
