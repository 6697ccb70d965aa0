import { Client } from 'perdure';
import { messageOf } from '../../stack/tools.js';
import { type Scope, scoped } from '../harness/scope.js';
import { provideServers, type Servers } from '../harness/servers.js';
import { Deployment, type Mode } from '../perdure/deployment.js';
import { backlog } from './backlog.js';
import { dev } from './dev.js';
import { idle } from './idle.js';
import { nodes } from './nodes.js';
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
  nodes,
};

export interface GrowthOptions {
  modes: Mode[];
  scale: number[];
  duration: number;
  shards?: number;
}

/** Runs the named scenarios, or all. A wrong result fails the command, and a missed target does not. */
export async function runGrowth(names: string[], options: GrowthOptions): Promise<void> {
  const chosen = names.length > 0 ? names : Object.keys(SCENARIOS);
  const chosenIn = (mode: Mode) => chosen.filter((name) => (SCENARIOS[name].only ?? mode) === mode);
  const modes = options.modes.filter((mode) => chosenIn(mode).length > 0);
  if (modes.length === 0)
    throw new Error(`${chosen.join(', ')} cannot run in ${options.modes} mode. Leave out --modes.`);

  for (const mode of modes) {
    await scoped(async (scope) => {
      const servers = mode === 'cluster' ? await provideServers(scope) : undefined;
      for (const name of chosenIn(mode)) {
        console.log(`## ${name}, ${mode}: ${SCENARIOS[name].about}\n`);
        await runScenario(SCENARIOS[name], servers, options);
      }
    });
  }
}

async function runScenario(scenario: Scenario, servers: Servers | undefined, options: GrowthOptions): Promise<void> {
  const columns: Column[] = [];
  for (const scale of options.scale.toSorted((a, b) => a - b)) {
    try {
      const figures = await scoped((scope) => scenario.run(createTrial(scope, servers, scale, options)));
      columns.push({ scale, figures });
    } catch (error) {
      console.log(`Failed at scale ${scale}: ${messageOf(error)}\n`);
      process.exitCode = 1;
      break;
    }
  }
  if (columns.length > 0) console.log(`${growthTable(columns)}\n`);
}

function createTrial(whole: Scope, servers: Servers | undefined, scale: number, options: GrowthOptions): Trial {
  return {
    seconds: options.duration,
    scaled: (full) => Math.max(1, Math.round(full * scale)),
    async deploy({ scope = whole, nodes } = {}) {
      const system = await Deployment.start(scope, {
        servers,
        nodes,
        shards: options.shards,
        module: new URL('workflows.ts', import.meta.url),
      });
      const client = new Client({ url: system.urls[0] });
      scope.defer(() => client.close());
      return { system, client };
    },
  };
}
