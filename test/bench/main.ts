import { Command, InvalidArgumentError } from 'commander';
import { wholeNumber } from '../../cli/flags.js';
import { messageOf } from '../stack/tools.js';
import { STEPS } from './harness/load.js';
import { cleanUpOnSignals } from './harness/scope.js';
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

const program = new Command('npm run bench --')
  .description('Measures a workflow of three sequential steps, with callers in a closed loop. Lists take commas.')
  .enablePositionalOptions()
  .option('--modes <list>', 'where Perdure runs', listOf(oneOf(MODES)), MODES)
  .option('--steps <list>', 'ctx.call or ctx.run', listOf(oneOf(STEPS)), STEPS)
  .option('--callers <list>', 'workflows in flight', listOf(wholeNumber(1)), [1, 64, 1024])
  .option('--duration <seconds>', 'of one round', positive, 5)
  .option('--warm-up <seconds>', 'of load before each kind of step is measured', positive, 4)
  .option('--rounds <n>', 'how often each figure is measured', wholeNumber(1), 1)
  .option('--nodes <n>', 'in the cluster, each with a worker', wholeNumber(1), 1)
  .option('--shards <n>', "in the cluster, if not a node's default", wholeNumber(1))
  .option('--profile', 'write CPU profiles of caller, node and worker, and print where their time went')
  .option('--out <folder>', 'for the files that are written', '.perdure/bench')
  .action(runThroughput);

cleanUpOnSignals();
try {
  await program.parseAsync();
} catch (error) {
  console.error(`error: ${messageOf(error)}`);
  process.exit(1);
}
