import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { SystemInfo } from 'perdure/client';
import { freePort, loopback } from '../stack/ports.js';
import { Member } from './member.js';
import type { Servers } from './servers.js';
import { wasDialledBy } from './sockets.js';
import { TOPIC_PREFIX } from './topics.js';
import { portOf, Wire } from './wire.js';

const WORKFLOWS = fileURLToPath(new URL('workflows.ts', import.meta.url));
const SKEWED_CLOCK = new URL('skewed-clock.js', import.meta.url);
const SMALL_HEAP = '--max-old-space-size=256';
const SIZE = 3;
const ANSWER_TIMEOUT_MS = 5000;

export interface FleetOptions {
  servers: Servers;
  shards: number;
  /** For the logs and the ledger. */
  directory: string;
  onProblem(problem: string): void;
}

export interface FleetNode extends Member {
  port: number;
  /** The other nodes dial this. */
  peerWire: Wire;
  /** Unused with a ring, whose members the driver finds and dials itself. */
  cassandraWire: Wire;
  /** Sets its clock this far ahead of the true time, from now on and through restarts. */
  skew(milliseconds: number): void;
  /** Empty if it does not answer. */
  metrics(): Promise<string>;
}

/** Three nodes and three workers, with small heaps. Callers and workers each have a balancer, so that either can be cut off. */
export class Fleet {
  readonly nodes: FleetNode[] = [];
  readonly workers: Member[] = [];
  callerWire!: Wire;
  workerWire!: Wire;
  private readonly wires: Wire[] = [];

  constructor(private readonly options: FleetOptions) {}

  async start(): Promise<void> {
    const ports = () => this.nodes.map(({ port }) => port);
    this.callerWire = await this.wire(ports);
    this.workerWire = await this.wire(ports);
    const workerArgs = ['worker', WORKFLOWS, '--url', `http://${this.workerWire.address}`];
    for (let index = 0; index < SIZE; index++) {
      this.nodes.push(await this.node(`node-${index}`));
      this.workers.push(this.member(`worker-${index}`, workerArgs, { LEDGER: this.options.directory }));
    }
    await Promise.all(this.nodes.map((node) => node.start()));
    await Promise.all(this.workers.map((worker) => worker.start()));
  }

  /** Whether each running node is ready, and sees the shards spread evenly over them all. */
  async isBalanced(): Promise<boolean> {
    const running = this.nodes.filter((node) => node.running);
    const shares = running.map((_, index) => Math.floor((this.options.shards + index) / running.length));
    const views = await Promise.all(running.map((node) => viewOf(node).catch(() => undefined)));
    return views.every((view) => {
      const seen = view?.nodes.map(({ shards }) => shards.length).sort((a, b) => a - b);
      return view?.ready && String(seen) === String(shares);
    });
  }

  /** Whether these nodes own every shard between them. */
  async ownEverything(nodes: FleetNode[]): Promise<boolean> {
    const views = await Promise.all(nodes.map((node) => viewOf(node).catch(() => undefined)));
    return new Set(views.flatMap((view) => view?.ownedShards ?? [])).size === this.options.shards;
  }

  /** Silences the links between one node and the others, whichever end dialled, until the peer wires are mended. */
  isolate(node: FleetNode): void {
    for (const other of this.nodes) {
      other.peerWire.silence((socket) => other === node || wasDialledBy(socket, node.pid as number));
    }
  }

  async stop(): Promise<void> {
    await Promise.all([...this.nodes, ...this.workers].map((member) => member.stop('SIGKILL')));
    for (const wire of this.wires) wire.close();
  }

  private async node(name: string): Promise<FleetNode> {
    const { servers, shards, directory } = this.options;
    const ring = servers.cassandra.addresses;
    const [port, peerPort] = [await freePort(), await freePort()];
    const peerWire = await this.wire(() => [peerPort]);
    const cassandraWire = await this.wire(() => [portOf(ring[0])]);
    const skewFile = join(directory, `${name}.skew`);
    const skew = (milliseconds: number) => {
      writeFileSync(`${skewFile}.draft`, String(milliseconds));
      renameSync(`${skewFile}.draft`, skewFile);
    };
    skew(0);
    const member = this.member(name, ['serve', '--port', String(port)], {
      NODE_OPTIONS: `${SMALL_HEAP} --import=${SKEWED_CLOCK}`,
      SKEW_FILE: skewFile,
      PERDURE_SHARDS: String(shards),
      PERDURE_KAFKA_BROKERS: servers.kafka.addresses.join(','),
      PERDURE_KAFKA_TOPICS: JSON.stringify({ default: [`${TOPIC_PREFIX}*`] }),
      PERDURE_CASSANDRA_HOSTS: ring.length > 1 ? ring.join(',') : cassandraWire.address,
      PERDURE_CASSANDRA_REPLICATION: String(ring.length),
      PERDURE_PEER_PORT: String(peerPort),
      PERDURE_PEER_ADVERTISE: peerWire.address,
    });
    const metrics = () => get(port, '/metrics').catch(() => '');
    return Object.assign(member, { port, peerWire, cassandraWire, skew, metrics });
  }

  private member(name: string, args: string[], env: Record<string, string>): Member {
    const { directory, onProblem } = this.options;
    const logFile = join(directory, `${name}.log`);
    return new Member({ name, args, env: { NODE_OPTIONS: SMALL_HEAP, ...env }, logFile, onProblem });
  }

  private async wire(targets: () => number[]): Promise<Wire> {
    const wire = await Wire.to(targets);
    this.wires.push(wire);
    return wire;
  }
}

async function get(port: number, path: string): Promise<string> {
  const response = await fetch(`http://${loopback}:${port}${path}`, { signal: AbortSignal.timeout(ANSWER_TIMEOUT_MS) });
  if (!response.ok) throw new Error(`The node answered ${response.status}.`);
  return response.text();
}

async function viewOf(node: FleetNode): Promise<SystemInfo> {
  return JSON.parse(await get(node.port, '/v1/system'));
}
