import { join } from 'node:path';
import { figure, spread, table } from './harness/format.js';
import type { Step } from './harness/load.js';
import { type Scope, scoped } from './harness/scope.js';
import { provideServers } from './harness/servers.js';
import { median, sum } from './harness/statistics.js';
import { measure, type Sample } from './harness/system.js';
import { Deployment, type Mode } from './perdure/deployment.js';
import { profiled } from './perdure/profiles.js';

export interface ThroughputOptions {
  modes: Mode[];
  steps: Step[];
  callers: number[];
  duration: number;
  warmUp: number;
  rounds: number;
  nodes: number;
  shards?: number;
  profile?: boolean;
  out: string;
}

/** Measures Perdure alone, and prints the tables of each mode. */
export async function runThroughput(options: ThroughputOptions): Promise<void> {
  for (const mode of options.modes) {
    const rows = await scoped((scope) => measureMode(scope, mode, options));
    const title = mode === 'cluster' ? `cluster, ${options.nodes} node(s)` : mode;
    console.log(`## Three sequential steps: ${title}, Node ${process.versions.node}\n`);
    console.log(`${speedTable(rows)}\n\nCPU ms a workflow / peak MB:\n\n${costTable(rows)}\n`);
  }
}

/** Gives the rounds of each load. */
async function measureMode(scope: Scope, mode: Mode, options: ThroughputOptions): Promise<Sample[][]> {
  const { nodes, shards, profile } = options;
  const cluster = mode === 'cluster' && { servers: await provideServers(scope), nodes, shards };
  const deployment = await Deployment.start(scope, { ...cluster, profile });
  const rows: Sample[][] = [];
  for (const step of options.steps) {
    await deployment.caller.load({ step, callers: Math.max(...options.callers), seconds: options.warmUp });
    for (const callers of options.callers) {
      console.error(`Measuring ${mode}, ctx.${step}, ${callers} caller(s)`);
      const load = { step, callers, seconds: options.duration };
      const measureRounds = async () => {
        const rounds: Sample[] = [];
        while (rounds.length < options.rounds) rounds.push(await measure(deployment, load));
        return rounds;
      };
      const prefix = join(options.out, `${mode}-${step}-${callers}`);
      rows.push(await (profile ? profiled(deployment, prefix, measureRounds) : measureRounds()));
    }
  }
  return rows;
}

const labels = ([{ step, callers }]: Sample[]) => [`ctx.${step}`, String(callers)];

function speedTable(rows: Sample[][]): string {
  const columns = ['rate', 'p50', 'p99', 'commitsPerWorkflow'] as const;
  return table(
    ['Step', 'Callers', 'Workflows/s', 'p50 ms', 'p99 ms', 'Commits a workflow'],
    rows.map((rounds) => [...labels(rounds), ...columns.map((key) => spread(rounds.map((round) => round[key])))]),
  );
}

function costTable(rows: Sample[][]): string {
  const parts = Object.keys(rows[0][0].usage);
  const cell = (rounds: Sample[], names: string[]) => {
    const cpu = rounds.map(({ usage, workflows }) => sum(names.map((name) => usage[name].cpuMs)) / workflows);
    const memory = rounds.map(({ usage }) => sum(names.map((name) => usage[name].peakMegabytes)));
    return `${figure(median(cpu))} / ${figure(Math.max(...memory))}`;
  };
  return table(
    ['Step', 'Callers', ...parts, 'all'],
    rows.map((rounds) => [...labels(rounds), ...parts.map((part) => cell(rounds, [part])), cell(rounds, parts)]),
  );
}
