import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { SystemInfo } from '../../../sdk/protocol/description.js';
import { freePort, loopback } from '../../stack/ports.js';
import { lastLines } from '../../stack/tools.js';
import { waitUntil } from '../../stack/wait.js';
import { PerdureProcess } from '../../support/processes.js';
import { type Program, startProgram } from '../harness/program.js';
import type { Scope } from '../harness/scope.js';
import type { Servers } from '../harness/servers.js';
import { stage } from '../harness/stage.js';
import { sum } from '../harness/statistics.js';
import type { RunningSystem } from '../harness/system.js';
import type { Parts } from '../harness/usage.js';
import { commandOf, THIS_CHECKOUT } from './checkout.js';
import { Cluster } from './cluster.js';

export type Mode = 'embedded' | 'cluster';
export const MODES: Mode[] = ['embedded', 'cluster'];

export interface DeploymentOptions {
  /** With these it is a cluster. Without, one node runs on SQLite. */
  servers?: Servers;
  /** Each comes with a worker. */
  nodes?: number;
  shards?: number;
  /** What the workers run: a file named workflows.ts that exports at least the benchmark's own. */
  module?: URL;
  /** The built Perdure that every process runs, if not this one. */
  checkout?: string;
  profile?: boolean;
}

const LINK_MESSAGES = /^perdure_link_messages_total(?:\{.*\})? (\S+)/gm;

/** The built package as separate processes: nodes, workers and a caller. */
export class Deployment implements RunningSystem {
  readonly urls: string[] = [];
  readonly nodes: PerdureProcess[] = [];
  readonly workers: PerdureProcess[] = [];
  readonly cluster: Cluster | undefined;
  caller!: Program;
  readonly #env: Record<string, string>;
  readonly #live = new Set<PerdureProcess>();

  static async start(scope: Scope, options: DeploymentOptions): Promise<Deployment> {
    const { nodes = 1, checkout = THIS_CHECKOUT, module = new URL('workflows.ts', import.meta.url) } = options;
    const programs = [module, new URL('caller.ts', import.meta.url), new URL('profiler.ts', import.meta.url)];
    const project = await stage(scope, programs, { 'node_modules/perdure': checkout });
    const deployment = new Deployment(scope, project, options);
    const { urls } = deployment;
    while (urls.length < nodes) urls.push(`http://${loopback}:${await freePort()}`);
    await deployment.startNodes();
    for (const url of urls) await deployment.startWorker([], url);
    deployment.caller = await startProgram(scope, join(project, 'caller.js'), urls, deployment.#env);
    return deployment;
  }

  private constructor(
    private readonly scope: Scope,
    readonly project: string,
    private readonly options: DeploymentOptions,
  ) {
    this.cluster = options.servers && new Cluster(scope, options.servers);
    this.#env = options.profile ? { NODE_OPTIONS: `--import=${pathToFileURL(join(project, 'profiler.js'))}` } : {};
  }

  /** Starts a node at each URL, on the data of any before it, and waits until the shards are spread evenly. */
  async startNodes(): Promise<void> {
    const env = { ...this.cluster?.variables, PERDURE_SHARDS: this.options.shards?.toString() };
    for (const url of this.urls) this.nodes.push(this.#launch(['serve', '--port', new URL(url).port], env));
    await Promise.all(this.nodes.map((node) => node.ready()));
    const isHopeless = () => this.nodes.some((node) => !this.#live.has(node));
    await waitUntil('every node serves its share of the shards', () => this.#checkBalance(), isHopeless);
  }

  async startWorker(flags: string[] = [], url = this.urls[0]): Promise<void> {
    const worker = this.#launch(['worker', 'workflows.js', '--url', url, ...flags]);
    this.workers.push(worker);
    await worker.ready();
  }

  async stop(part: 'nodes' | 'workers', signal: NodeJS.Signals): Promise<void> {
    await Promise.all(this[part].splice(0).map((child) => this.#end(child, signal)));
  }

  parts(): Parts {
    const { servers } = this.options;
    return {
      node: this.nodes.map(({ pid }) => pid),
      worker: this.workers.map(({ pid }) => pid),
      ...(servers && { kafka: servers.kafka.pids, cassandra: servers.cassandra.pids }),
    };
  }

  async counters(): Promise<Record<string, number>> {
    const commits = sum((await this.#systems()).map(({ commits }) => commits));
    if (!this.cluster) return { commits };
    return { commits, kafkaRecords: await this.cluster.records(), linkMessages: await this.#linkMessages() };
  }

  async #linkMessages(): Promise<number> {
    const pages = await Promise.all(this.urls.map(async (url) => (await fetch(`${url}/metrics`)).text()));
    const counts = [...pages.join('\n').matchAll(LINK_MESSAGES)].map(([, count]) => Number(count));
    if (counts.length < pages.length) throw new Error('A node does not export perdure_link_messages_total.');
    return sum(counts);
  }

  #systems(): Promise<SystemInfo[]> {
    return Promise.all(this.urls.map(async (url) => (await fetch(`${url}/v1/system`)).json() as Promise<SystemInfo>));
  }

  async #checkBalance(): Promise<void> {
    const systems = await this.#systems();
    const shares = systems.map(({ ownedShards }) => ownedShards.length);
    const isEven = sum(shares) === systems[0].shardCount && Math.max(...shares) - Math.min(...shares) <= 1;
    if (!isEven || !systems.every(({ ready }) => ready)) throw new Error(`they hold ${shares.join(', ')}`);
  }

  #launch(args: string[], env = {}): PerdureProcess {
    const flags = ['--log-level', 'warn', '--log-format', 'text'];
    const command = commandOf(this.options.checkout ?? THIS_CHECKOUT);
    const child = new PerdureProcess([...args, ...flags], {
      command,
      cwd: this.project,
      env: { ...this.#env, ...env },
    });
    this.#live.add(child);
    child.exited.then(({ code, signal }) => {
      if (!this.#live.delete(child)) return;
      this.scope.fail(new Error(`perdure ${args[0]} ended (${code ?? signal}):\n${lastLines(child.output)}`));
    }, this.scope.fail);
    this.scope.defer(() => this.#end(child, 'SIGKILL'));
    return child;
  }

  async #end(child: PerdureProcess, signal: NodeJS.Signals): Promise<void> {
    const complaints = child.output.replace(/^.* is ready at .*\n/m, '').trim();
    // A figure that was measured through retries or handovers should not pass for a clean one.
    if (this.#live.delete(child) && complaints) console.error(`A perdure process logged:\n${lastLines(complaints)}`);
    await child.stop(signal);
  }
}
