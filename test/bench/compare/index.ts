import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { realpath } from 'node:fs/promises';
import { join } from 'node:path';
import { writeResults } from '../harness/format.js';
import { type Scope, scoped } from '../harness/scope.js';
import { type Servers, serversOnDemand } from '../harness/servers.js';
import type { InstalledSystem, RunningSystem } from '../harness/system.js';
import { dbos } from '../peers/dbos/index.js';
import { installPackages } from '../peers/install.js';
import { restate } from '../peers/restate/index.js';
import { temporal } from '../peers/temporal/index.js';
import { Deployment } from '../perdure/deployment.js';
import { profileLoad } from '../perdure/profiles.js';
import { chart } from './chart.js';
import { fileNameOf, isPerdure, type Plan, planComparison, type SystemSpec } from './plan.js';
import { ratiosOf, report } from './report.js';
import { runRounds, type Schedule } from './rounds.js';

export interface CompareOptions extends Schedule {
  callers?: number[];
  baseline?: string;
  profile?: boolean;
  out: string;
}

/** Runs the comparisons one after another, so that only the systems of one are ever up. */
export async function runComparisons(names: string[], options: CompareOptions): Promise<void> {
  const plans = names.map((name) => planComparison(name, options));
  await scoped(async (whole) => {
    if (!plans.every(({ systems }) => systems.every(isPerdure))) {
      const { node } = await installPackages();
      if (process.execPath !== (await realpath(node))) return rerunOn(whole, node);
    }
    const servers = serversOnDemand(whole);
    for (const plan of plans) await scoped((scope) => compare(scope, plan, servers, options));
  });
}

async function compare(scope: Scope, plan: Plan, servers: () => Promise<Servers>, options: CompareOptions) {
  const running = new Map<SystemSpec, RunningSystem>();
  const setUps: string[] = [];
  for (const spec of plan.systems) {
    const system = await install(spec, servers, options);
    console.error(`Starting ${spec.title}`);
    running.set(spec, await system.start(scope));
    setUps.push(`**${spec.title}:** ${system.setUp}`);
  }

  const results = await runRounds(plan, running, options);
  const markdown = report(plan, results, options, setUps);
  const entries = [...results].map(([entry, turns]) => ({ ...entry, turns }));
  console.log(markdown);
  await writeResults(options.out, plan.name, {
    md: markdown,
    json: JSON.stringify({ options, ratios: ratiosOf(plan, results), entries }, null, 2),
    svg: chart(results),
  });

  if (!options.profile) return;
  // In turns of their own, because the profiler would slow the measured ones.
  for (const { system, step, label, callers } of plan.entries) {
    const deployment = running.get(system);
    if (!(deployment instanceof Deployment)) continue;
    const prefix = join(options.out, fileNameOf(`${label} ${callers}`));
    const tables = await profileLoad(deployment, { step, callers, seconds: options.turn }, prefix);
    console.log(`## Profile: ${label}, ${callers} caller(s)\n\n${tables}\n`);
  }
}

async function install(
  { name, nodes, shards, baseline }: SystemSpec,
  servers: () => Promise<Servers>,
  { profile }: CompareOptions,
): Promise<InstalledSystem> {
  if (name === 'restate') return restate(await installPackages());
  if (name === 'dbos') return dbos(await installPackages());
  if (name === 'temporal') return temporal(await installPackages(), (await servers()).cassandra);
  const cluster = name === 'cluster' && { servers: await servers(), nodes, shards };
  const storage = cluster ? 'Kafka and Cassandra' : 'SQLite, which syncs each commit';
  return {
    setUp: `\`perdure serve\` on ${storage}, with a worker for each node. Other settings are the defaults.`,
    start: (scope) => Deployment.start(scope, { ...cluster, checkout: baseline, profile }),
  };
}

/** Every measured program runs on the harness's own Node, so the harness moves to the one that suits them all. */
async function rerunOn(scope: Scope, node: string): Promise<void> {
  const child = spawn(node, [...process.execArgv, ...process.argv.slice(1)], { stdio: 'inherit' });
  const exited = once(child, 'exit');
  scope.defer(() => child.kill() && exited);
  const [code] = await exited;
  process.exitCode = code ?? 1;
}
