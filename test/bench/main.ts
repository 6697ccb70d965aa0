import { Argument, Command, InvalidArgumentError, Option } from 'commander';
import { wholeNumber } from '../../cli/flags.js';
import { messageOf } from '../stack/tools.js';
import { runGrowth, SCENARIOS } from './growth/index.js';
import { STEPS } from './harness/load.js';
import { cleanUpOnSignals } from './harness/scope.js';
import { SYSTEMS } from './peers/contender.js';
import { runPeers } from './peers/index.js';
import { MODES } from './perdure/deployment.js';
import { runThroughput } from './throughput.js';

function listOf<Value>(parse: (text: string) => Value): (text: string) => Value[] {
  return (text) => [...new Set(text.split(',').map(parse))];
}

function oneOf(choices: string[]): (text: string) => string {
  return (text) => {
    if (choices.includes(text)) return text;
    throw new InvalidArgumentError(`The choices are ${choices.join(', ')}.`);
  };
}

function positive(text: string): number {
  if (/^\d*\.?\d+$/.test(text) && Number(text) > 0) return Number(text);
  throw new InvalidArgumentError('It must be a number above zero.');
}

const NOT_WITH_PEERS = ['modes', 'callers', 'profile'];

const program = new Command('npm run bench --')
  .description('Measures a workflow of three sequential steps, with callers in a closed loop. Lists take commas.')
  .enablePositionalOptions()
  .option('--modes <list>', 'where Perdure runs', listOf(oneOf(MODES)), MODES)
  .option('--steps <list>', 'ctx.call or ctx.run', listOf(oneOf(STEPS)), STEPS)
  .option('--callers <list>', 'workflows in flight', listOf(wholeNumber(1)), [1, 64, 1024])
  .option('--duration <seconds>', 'of one round', positive, 5)
  .option('--warm-up <seconds>', 'of load before each kind of step is measured', positive, 4)
  .option('--jvm-warm-up <seconds>', 'with --peers, of load from each system that uses Cassandra', wholeNumber(0), 180)
  .option('--rounds <n>', 'how often each figure is measured (default: 1, or 3 with --peers)', wholeNumber(1))
  .option('--nodes <n>', 'in the cluster, each with a worker', wholeNumber(1), 1)
  .option('--shards <n>', "in the cluster (default: a node's own, or 2 with --peers)", wholeNumber(1))
  .option('--profile', 'write CPU profiles of caller, node and worker, and print where their time went')
  .addOption(
    new Option('--peers', 'compare with Temporal, Restate and DBOS, and write a table and a chart').conflicts(
      NOT_WITH_PEERS,
    ),
  )
  .addOption(
    new Option('--systems <list>', `only some of ${SYSTEMS.join(', ')}`)
      .argParser(listOf(oneOf(SYSTEMS)))
      .implies({ peers: true })
      .conflicts(NOT_WITH_PEERS),
  )
  .option('--out <folder>', 'for the files that are written', '.perdure/bench')
  .action((options) =>
    options.peers ? runPeers({ rounds: 3, systems: SYSTEMS, ...options }) : runThroughput({ rounds: 1, ...options }),
  );

const scenarioList = Object.entries(SCENARIOS).map(([name, { about }]) => `\n  ${name.padEnd(10)}${about}`);
program
  .command('growth')
  .description('measure how time and memory grow with the work')
  .addArgument(new Argument('[scenario...]', 'all, if none is named').choices(Object.keys(SCENARIOS)))
  .option('--modes <list>', 'where Perdure runs', listOf(oneOf(MODES)), MODES)
  .option('--scale <list>', 'shares of the full size', listOf(positive), [0.1, 1])
  .option('--duration <seconds>', 'of each warm-up, and each measurement of a rate', positive, 5)
  .option('--shards <n>', "in the cluster, if not a node's default", wholeNumber(1))
  .addHelpText('after', `\nScenarios:${scenarioList.join('')}`)
  .hook('preAction', () => {
    const early = program.options.find((option) => program.getOptionValueSource(option.attributeName()) === 'cli');
    if (early) throw new Error(`${early.long} does nothing before "growth". See "growth --help" for its own flags.`);
  })
  .action(runGrowth);

cleanUpOnSignals();
try {
  await program.parseAsync();
} catch (error) {
  console.error(`error: ${messageOf(error)}`);
  process.exit(1);
}
