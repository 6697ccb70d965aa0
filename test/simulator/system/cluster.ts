import type { Stage } from '../stage.js';
import { Database, InjectedTimeout } from './database.js';
import { Kafka } from './kafka/kafka.js';
import { Network, NOTICED, type Noticed, SILENCE_MS } from './network.js';
import { Node } from './node.js';

/** The servers and the nodes, and what can be done to a node's process. */
export class Cluster {
  readonly database: Database;
  readonly kafka: Kafka;
  readonly network: Network;
  /** Those that are alive, paused or not. */
  nodes: Node[] = [];
  private started = 0;

  constructor(private readonly stage: Stage) {
    this.database = new Database(stage);
    this.kafka = new Kafka(stage);
    this.network = new Network(stage.world);
    this.kafka.inbox.onAppend = (partition) => {
      for (const node of this.nodes) node.consumer.poll(partition);
    };
  }

  /** Where a load balancer would send a connection, if anywhere. It does not know of pauses. */
  anyGateway(): Node | undefined {
    return this.stage.world.random.pick(this.nodes.filter(({ phase }) => phase === 'serving'));
  }

  /** A node that cannot start exits, and is started again. */
  startNode(skew = 0): void {
    const node = new Node(`node-${++this.started}`, this.stage, this, skew);
    this.nodes.push(node);
    node.open().catch((error) => {
      if (!(error instanceof InjectedTimeout)) throw error;
      this.stage.world.count('failed start');
      this.crash(node);
      this.startNode(skew);
    });
  }

  /** The links of a killed process close at once, and those of a lost host fall silent. */
  crash(node: Node, [shortestMs, longestMs]: Noticed = NOTICED.anyTime): void {
    node.alive = false;
    node.consumer.fallSilent(Infinity);
    this.nodes = this.nodes.filter((other) => other !== node);
    for (const socket of node.sockets) socket.cut(longestMs, shortestMs);
  }

  pause(node: Node, milliseconds: number): void {
    const { world } = this.stage;
    world.pause(node, milliseconds);
    node.consumer.fallSilent(milliseconds);
    if (milliseconds < SILENCE_MS) return;
    for (const { other } of node.peers.links.values()) world.after(SILENCE_MS, () => other.drop(), other.process);
  }

  /** As on SIGTERM. */
  async close(node: Node): Promise<void> {
    node.phase = 'closing';
    await node.runtime.close();
    for (const socket of node.sockets) socket.close();
    this.stage.world.count('closed node');
    this.crash(node);
  }
}
