import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, realpath, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type Scope, scoped } from '../harness/scope.js';
import { provideServers, type Servers } from '../harness/servers.js';
import { chart } from './chart.js';
import type { Contender, SystemName } from './contender.js';
import { dbos } from './dbos/index.js';
import { installPackages, type Packages } from './install.js';
import { cluster, embedded } from './perdure.js';
import { report } from './report.js';
import { restate } from './restate/index.js';
import { type Plan, runRounds } from './rounds.js';
import { temporal } from './temporal/index.js';

export interface PeerOptions extends Plan {
  systems: SystemName[];
  nodes: number;
  shards?: number;
  out: string;
}

/** Measures Perdure beside its peers, and writes the table, the chart and every sample. */
export async function runPeers(options: PeerOptions): Promise<void> {
  const packages = await installPackages();
  await scoped(async (scope) => {
    if (process.execPath !== (await realpath(packages.node))) return rerunOn(scope, packages.node);
    const contenders = await prepare(scope, packages, options);
    const entries = await runRounds(contenders, options);
    if (entries.length === 0) throw new Error('None of these systems has such a step. Change --systems or --steps.');
    const markdown = report(contenders, entries, options, 'peers.svg');
    const files = { 'peers.md': markdown, 'peers.svg': chart(entries), 'peers.json': JSON.stringify(entries, null, 2) };
    await mkdir(options.out, { recursive: true });
    for (const [name, content] of Object.entries(files)) await writeFile(join(options.out, name), content);
    console.log(markdown);
    console.error(`Wrote ${Object.keys(files).join(', ')} to ${options.out}`);
  });
}

async function prepare(scope: Scope, packages: Packages, options: PeerOptions): Promise<Contender[]> {
  let provided: Promise<Servers> | undefined;
  const servers = () => (provided ??= provideServers(scope));
  const makers: Record<SystemName, () => Contender | Promise<Contender>> = {
    embedded: () => embedded,
    cluster: async () => cluster(await servers(), options),
    temporal: async () => temporal(packages, (await servers()).cassandra),
    restate: () => restate(packages),
    dbos: () => dbos(packages),
  };
  const contenders: Contender[] = [];
  for (const name of options.systems) contenders.push(await makers[name]());
  return contenders;
}

/** Every measured program runs on the harness's own Node, so the harness moves to the one that suits them all. */
async function rerunOn(scope: Scope, node: string): Promise<void> {
  const child = spawn(node, [...process.execArgv, ...process.argv.slice(1)], { stdio: 'inherit' });
  const exited = once(child, 'exit');
  scope.defer(() => child.kill() && exited);
  const [code] = await exited;
  process.exitCode = code ?? 1;
}
