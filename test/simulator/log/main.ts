import { parseArgs } from 'node:util';
import { LOG_SABOTAGES, plantInLog } from './sabotage.js';
import { simulateLog } from './simulate-log.js';

// npx tsx test/simulator/log/main.ts [--from 1] [--seeds 1000] [--trace] [--sabotage]
const { values } = parseArgs({
  options: {
    from: { type: 'string', default: '1' },
    seeds: { type: 'string', default: '1000' },
    trace: { type: 'boolean' },
    sabotage: { type: 'boolean' },
  },
});
const seeds = Array.from({ length: Number(values.seeds) }, (_, index) => Number(values.from) + index);

async function runSeeds(): Promise<void> {
  const totals = {};
  for (const seed of seeds) {
    const { failure, counts } = await simulateLog(seed, values.trace ? console.log : undefined);
    for (const what in counts) totals[what] = (totals[what] ?? 0) + counts[what];
    if (!failure) continue;
    console.log(`Seed ${seed} fails:`, failure);
    process.exit(1);
  }
  console.log(`${seeds.length} seeds pass.`, totals);
}

/** Prints the first seed that catches each sabotage as it should, and what earlier seeds found instead. */
async function findSabotageSeeds(): Promise<void> {
  for (const sabotage of LOG_SABOTAGES) {
    const undo = plantInLog(sabotage);
    const others = {};
    let found: number | undefined;
    for (const seed of seeds) {
      const { failure } = await simulateLog(seed);
      if (failure?.promise === sabotage.breaks) found = seed;
      if (found) break;
      if (failure) others[failure.promise ?? failure.message] ??= seed;
    }
    undo();
    console.log(`without ${sabotage.without}: ${found ?? 'NOT CAUGHT'}`, others);
    if (!found) process.exitCode = 1;
  }
}

await (values.sabotage ? findSabotageSeeds() : runSeeds());
