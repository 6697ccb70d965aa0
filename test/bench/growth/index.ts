import { messageOf } from '../../stack/tools.js';
import { describeMachine, writeResults } from '../harness/format.js';
import { type Scope, scoped } from '../harness/scope.js';
import { type Servers, serversOnDemand } from '../harness/servers.js';
import { openClient, THIS_CHECKOUT } from '../perdure/checkout.js';
import { Deployment, type Mode } from '../perdure/deployment.js';
import { backlog } from './backlog.js';
import { dev } from './dev.js';
import { idle } from './idle.js';
import { parallel } from './parallel.js';
import { type Column, growthTable } from './report.js';
import type { Scenario, Trial } from './scenario.js';
import { signals } from './signals.js';
import { sleepers } from './sleepers.js';
import { soak } from './soak.js';
import { steps } from './steps.js';
import { timers } from './timers.js';
import { watchers } from './watchers.js';

export const SCENARIOS: Record<string, Scenario> = {
  sleepers,
  timers,
  steps,
  parallel,
  signals,
  watchers,
  backlog,
  soak,
  idle,
  dev,
};

export interface GrowthOptions {
  modes: Mode[];
  scale: number[];
  duration: number;
  shards?: number;
  baseline?: string;
  out: string;
}

/** Runs the named scenarios, or all. A wrong result fails the command, after the other runs. */
export async function runGrowth(names: string[], options: GrowthOptions): Promise<void> {
  const modesOf = (name: string) => options.modes.filter((mode) => (SCENARIOS[name].only ?? mode) === mode);
  const impossible = names.find((name) => modesOf(name).length === 0);
  if (impossible) throw new Error(`${impossible} cannot run in ${options.modes} mode. Leave out --modes.`);

  await scoped(async (scope) => {
    const servers = serversOnDemand(scope);
    for (const name of names.length > 0 ? names : Object.keys(SCENARIOS)) {
      const columns = await runScenario(name, modesOf(name), servers, options);
      if (columns.length === 0) continue;
      const md = `## ${name}: ${SCENARIOS[name].about}\n\n${growthTable(columns)}\n\nOn ${describeMachine()}.\n`;
      console.log(md);
      await writeResults(options.out, `growth-${name}`, { md, json: JSON.stringify({ options, columns }, null, 2) });
    }
  });
}

/** The runs of one scale follow one another, so that their ratios see as little of the machine's drift as they can. */
async function runScenario(name: string, modes: Mode[], servers: () => Promise<Servers>, options: GrowthOptions) {
  const columns: Column[] = [];
  for (const scale of options.scale.toSorted((a, b) => a - b)) {
    for (const mode of modes) {
      const provided = mode === 'cluster' ? await servers() : undefined;
      for (const isBaseline of options.baseline ? [false, true] : [false]) {
        const checkout = isBaseline ? (options.baseline as string) : THIS_CHECKOUT;
        const title = `${name}, ${isBaseline ? 'baseline ' : ''}${mode} × ${scale}`;
        console.error(`Running ${title}`);
        try {
          const figures = await scoped((scope) =>
            SCENARIOS[name].run(createTrial(scope, { servers: provided, checkout, scale }, options)),
          );
          columns.push({ mode, isBaseline, scale, figures });
        } catch (error) {
          console.log(`Failed: ${title}: ${messageOf(error)}\n`);
          process.exitCode = 1;
        }
      }
    }
  }
  return columns;
}

function createTrial(
  scope: Scope,
  { servers, checkout, scale }: { servers?: Servers; checkout: string; scale: number },
  { duration, shards }: GrowthOptions,
): Trial {
  return {
    checkout,
    seconds: duration,
    scaled: (full) => Math.max(1, Math.round(full * scale)),
    async deploy() {
      const module = new URL('workflows.ts', import.meta.url);
      const system = await Deployment.start(scope, { servers, shards, checkout, module });
      return { system, client: await openClient(scope, checkout, system.urls[0]) };
    },
  };
}
