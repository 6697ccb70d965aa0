import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { SystemInfo } from 'perdure/client';
import { freePort, loopback } from '../stack/ports.js';
import { Member } from './member.js';
import type { Servers } from './servers.js';
import { portOf, Wire } from './wire.js';

const WORKFLOWS = fileURLToPath(new URL('workflows.ts', import.meta.url));
const SIZE = 3;
const ANSWER_PATIENCE = 5000;

export interface FleetOptions {
  servers: Servers;
  shards: number;
  /** For the logs. */
  directory: string;
  executionsFile: string;
  onProblem(problem: string): void;
}

export interface FleetNode extends Member {
  port: number;
  /** The other nodes dial this. */
  peerWire: Wire;
  /** Unused with a ring, whose members the driver finds and dials itself. */
  cassandraWire: Wire;
}

/** Three nodes and three workers. Callers and workers each have a balancer, so that either can be cut off. */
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
      this.workers.push(this.member(`worker-${index}`, workerArgs, { LEDGER: this.options.executionsFile }));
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

  async stop(): Promise<void> {
    await Promise.all([...this.nodes, ...this.workers].map((member) => member.stop('SIGKILL')));
    for (const wire of this.wires) wire.close();
  }

  private async node(name: string): Promise<FleetNode> {
    const { servers, shards } = this.options;
    const ring = servers.cassandra.map(({ address }) => address);
    const [port, peerPort] = [await freePort(), await freePort()];
    const peerWire = await this.wire(() => [peerPort]);
    const cassandraWire = await this.wire(() => [portOf(ring[0])]);
    const member = this.member(name, ['serve', '--port', String(port)], {
      PERDURE_SHARDS: String(shards),
      PERDURE_KAFKA_BROKERS: servers.kafkaWire.address,
      PERDURE_CASSANDRA_HOSTS: ring.length > 1 ? ring.join(',') : cassandraWire.address,
      PERDURE_CASSANDRA_REPLICATION: String(ring.length),
      PERDURE_PEER_PORT: String(peerPort),
      PERDURE_PEER_ADVERTISE: peerWire.address,
    });
    return Object.assign(member, { port, peerWire, cassandraWire });
  }

  private member(name: string, args: string[], env: Record<string, string>): Member {
    const { directory, onProblem } = this.options;
    return new Member({ name, args, env, logFile: join(directory, `${name}.log`), onProblem });
  }

  private async wire(targets: () => number[]): Promise<Wire> {
    const wire = await Wire.to(targets);
    this.wires.push(wire);
    return wire;
  }
}

async function viewOf({ port }: FleetNode): Promise<SystemInfo> {
  const response = await fetch(`http://${loopback}:${port}/v1/system`, {
    signal: AbortSignal.timeout(ANSWER_PATIENCE),
  });
  if (!response.ok) throw new Error(`The node answered ${response.status}.`);
  return (await response.json()) as SystemInfo;
}
