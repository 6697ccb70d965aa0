import { Argument, Command, InvalidArgumentError } from 'commander';
import { wholeNumber } from '../../cli/flags.js';
import { messageOf } from '../stack/tools.js';
import { runComparisons } from './compare/index.js';
import { COMPARISONS } from './compare/plan.js';
import { runGrowth, SCENARIOS } from './growth/index.js';
import { cleanUpOnSignals } from './harness/scope.js';
import { builtCheckout } from './perdure/checkout.js';
import { MODES } from './perdure/deployment.js';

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

const helpList = (choices: Record<string, { about: string }>) =>
  Object.entries(choices)
    .map(([name, { about }]) => `\n  ${name.padEnd(10)}${about}`)
    .join('');

const OWN_COMPARISONS = `
Or write your own: one contender, or two with a slash between them. A contender is
embedded, cluster, restate, temporal or dbos. Add :run for steps inside the workflow's
own worker, and to a cluster :nodes=N or :shards=N.
  npm run bench -- embedded/restate:run cluster:shards=4/cluster --callers 256`;

const program = new Command('npm run bench --').enablePositionalOptions();

program
  .command('compare', { isDefault: true })
  .description('let systems take turns at a workflow of three sequential steps (the default command)')
  .argument('[comparison...]', 'run one after another', ['peers'])
  .option('--callers <list>', "workflows in flight for each node, if not the comparison's", listOf(wholeNumber(1)))
  .option('--rounds <n>', 'turns that each contender takes with each number of callers', wholeNumber(1), 4)
  .option('--turn <seconds>', 'of load in one turn', positive, 3)
  .option('--warm-up <seconds>', 'of load for each node of a contender, before the first round', positive, 10)
  .option('--profile', 'give Perdure one more turn under the CPU profiler, and print where its time went')
  .addHelpText('after', `\nComparisons:${helpList(COMPARISONS)}\n${OWN_COMPARISONS}`)
  .action(runComparisons);

program
  .command('growth')
  .description('measure how time and memory grow with the work')
  .addArgument(new Argument('[scenario...]', 'all, if none is named').choices(Object.keys(SCENARIOS)))
  .option('--modes <list>', 'where Perdure runs', listOf(oneOf(MODES)), MODES)
  .option('--scale <list>', 'shares of the full size', listOf(positive), [0.1, 1])
  .option('--duration <seconds>', 'of each warm-up, and each measurement of a rate', positive, 5)
  .option('--shards <n>', "in the cluster, if not a node's default", wholeNumber(1))
  .addHelpText('after', `\nScenarios:${helpList(SCENARIOS)}`)
  .action(runGrowth);

for (const command of program.commands) {
  command
    .option('--baseline <folder>', 'another built checkout of Perdure to compare with', builtCheckout)
    .option('--out <folder>', 'for the files that are written', '.perdure/bench');
}

cleanUpOnSignals();
try {
  await program.parseAsync();
} catch (error) {
  console.error(`error: ${messageOf(error)}`);
  process.exit(1);
}
