import type { Reply } from '../../../runtime/actors/commands.js';
import type { Stage } from '../stage.js';
import { Database } from './database.js';
import { Node } from './node.js';
import { Topic } from './topic.js';

/** The nodes, and the consumer group that suggests which of them owns each shard. */
export class Cluster {
  readonly database: Database;
  readonly topic: Topic;
  /** Those that are alive, paused or not. */
  nodes: Node[] = [];
  onReply: (ticket: number, reply: Reply) => void;
  onNodeStarted: (node: Node) => void;
  private readonly assignees: Node[] = [];
  private started = 0;

  constructor(private readonly stage: Stage) {
    this.database = new Database(stage);
    this.topic = new Topic(stage);
  }

  assignee(shard: number): Node | undefined {
    return this.assignees[shard];
  }

  /** Every node that acts as the shard's owner, rightly or not. */
  holders(shard: number): Node[] {
    return this.nodes.filter((node) => node.host.get(shard));
  }

  startNode(skew = 0): Node {
    const node = new Node(`node-${++this.started}`, this.stage, this, skew);
    this.nodes.push(node);
    this.onNodeStarted(node);
    return node;
  }

  crash(node: Node): void {
    node.alive = false;
    this.nodes = this.nodes.filter((other) => other !== node);
  }

  /** The old owner hears of it `oldHearsAfter` later, and the new one `newHearsAfter` later. */
  assign(shard: number, node: Node, { oldHearsAfter = 0, newHearsAfter = 0 } = {}): void {
    const old = this.assignees[shard];
    this.assignees[shard] = node;
    this.stage.world.note(`shard ${shard} is assigned to ${node.name}`);
    if (old) this.tell(old, shard, oldHearsAfter);
    this.tell(node, shard, newHearsAfter);
  }

  /** Gives away the shards of nodes that are dead or silent. */
  rebalance(): void {
    const able = this.nodes.filter((node) => !node.held);
    for (let shard = 0; shard < this.stage.shardCount && able.length > 0; shard++) {
      if (!able.includes(this.assignees[shard])) this.assign(shard, this.stage.world.random.pick(able));
    }
  }

  confirm(sender: number, receiver: number, number: number): void {
    const { world, weather } = this.stage;
    if (weather.strikes('lostReply')) return;
    for (const node of this.holders(sender)) {
      world.after(weather.latency(), () => node.host.get(sender)?.confirmed(receiver, number), node);
    }
  }

  private tell(node: Node, shard: number, delay: number): void {
    const hear = () => {
      if (this.assignees[shard] === node) node.told.add(shard);
      else node.told.delete(shard);
      node.tend(shard);
    };
    this.stage.world.after(delay, hear, node);
  }
}
