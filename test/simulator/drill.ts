import { shardOf } from '../../runtime/actors/partition.js';
import { SESSION_TIMEOUT_MS } from '../../runtime/kafka/group.js';
import { check } from './ledger/violation.js';
import { NAMESPACE, Stage } from './stage.js';
import { Cluster } from './system/cluster.js';
import type { Node } from './system/node.js';
import type { World } from './world/world.js';

/** Enough for four nodes to have two each. */
export const DRILL_SHARDS = 8;
const LOOK_INTERVAL_MS = 20;
const LONGEST_WAIT_MS = 120_000;

/** A cluster in calm weather, on which a test plays one fault and times the recovery. The ledger watches as always. */
export class Drill {
  readonly cluster: Cluster;
  private readonly stage: Stage;
  private requests = 0;

  private constructor(readonly world: World) {
    const stage = new Stage(world, DRILL_SHARDS);
    Object.assign(stage, { logKind: 'node log', maxLevel: 2 });
    Object.assign(stage.weather, { stormy: false, typicalLatency: world.random.pick([1, 4]) });
    this.cluster = new Cluster(stage);
    Object.assign(this.cluster.kafka.coordinator, { sessionTimeoutMs: SESSION_TIMEOUT_MS });
    this.stage = stage;
  }

  /** Resolves once the nodes serve, at a random point of their timers. */
  static async begin(world: World, nodes: number): Promise<Drill> {
    const drill = new Drill(world);
    await drill.cluster.database.prepare();
    for (let started = 0; started < nodes; started++) {
      drill.startNode();
      await world.sleep(world.random.between(0, 1000));
    }
    await drill.untilServedBy(drill.cluster.nodes);
    await world.sleep(world.random.between(3000, 5000));
    return drill;
  }

  /** In a random order, since a node's id decides which links it dials. */
  shuffledNodes(): Node[] {
    const left = [...this.cluster.nodes];
    return this.cluster.nodes.map(() => left.splice(this.world.random.integer(0, left.length - 1), 1)[0]);
  }

  startNode(): Node {
    this.cluster.startNode(this.stage.skew());
    return this.cluster.nodes.at(-1);
  }

  /** The nodes that hold shards. */
  owners(): Node[] {
    return this.cluster.nodes.filter(({ runtime }) => runtime?.info().ownedShards.length > 0);
  }

  /** How often the cluster has sealed a log, evicted a member or ended a rebalance, and how many shards it has taken. */
  disturbances() {
    const { counts } = this.world;
    return {
      seals: counts['sealed log'] ?? 0,
      evictions: counts.eviction ?? 0,
      rebalances: counts.rebalance ?? 0,
      takeovers: counts['takeover at level 2'] ?? 0,
    };
  }

  /** Starts a workflow on each shard. Nothing is tried again but by the node itself. */
  callEveryShard(node: Node): Promise<unknown> {
    const calls = Array.from({ length: DRILL_SHARDS }, (_, shard) => {
      for (;;) {
        const id = `drill-${++this.requests}`;
        const command = { kind: 'start', namespace: NAMESPACE, id, requestId: id, type: 'order', input: { token: id } };
        if (shardOf(command, DRILL_SHARDS) === shard) return node.runtime.router.submit(command);
      }
    });
    return Promise.all(calls);
  }

  /** Gives the time until exactly these nodes hold the shards, are ready, and have had an answer from every shard. */
  async untilServedBy(nodes: Node[]): Promise<number> {
    const began = this.world.now;
    await this.until(`${nodes.map(({ name }) => name)} to serve`, () => {
      const owners = this.owners().filter(({ held }) => !held);
      const isReady = (node) => owners.includes(node) && node.phase === 'serving' && node.runtime.info().ready;
      return owners.length === nodes.length && nodes.every(isReady);
    });
    await Promise.all(nodes.map((node) => this.callEveryShard(node)));
    return this.world.now - began;
  }

  async until(what: string, holds: () => unknown): Promise<void> {
    const deadline = this.world.now + LONGEST_WAIT_MS;
    while (!holds()) {
      check(this.world.now < deadline, 'progress', () => `It waited in vain for ${what}.`);
      await this.world.sleep(LOOK_INTERVAL_MS);
    }
  }
}
