import { LogReader } from '../../../runtime/log/log-reader.js';
import { World } from '../world/world.js';
import { History } from './history.js';
import { Replicas } from './replicas.js';
import { RingStore } from './ring-store.js';
import { ToyNode } from './toy-node.js';

const SHARDS = [0, 1, 2];
const STORM_MS = 1000;
const CALM_STEP_MS = 100;
const CALM_STEPS = 60;

/** Three nodes that take three shards from each other at random, on the production log. */
export class LogStage {
  readonly history: History;
  readonly replicas: Replicas;
  readonly rings: RingStore;
  readonly limits;
  isStormy = true;
  lastId = 0;
  private readonly nodes: ToyNode[];
  private readonly started: ToyNode[] = [];
  private readonly takeOdds: number;
  private readonly levelRisesAt: number;

  constructor(readonly world: World) {
    const { random } = world;
    this.history = new History(world);
    this.replicas = new Replicas(world, () => this.isStormy, random.pick([1, 2, 4]));
    this.rings = new RingStore(this.replicas.quorum, this.history);
    this.takeOdds = random.pick([0.01, 0.03, 0.06]);
    this.levelRisesAt = random.chance(0.3) ? random.between(0, 600) : 0;
    this.limits = {
      flushesInFlight: random.pick([1, 2, 2, 3]),
      fullRecordBytes: 200,
      // The deletion of a log reaches only a few buckets past its end.
      partBytes: this.replicas.bucketPositions === 4 ? 400 : 100_000,
      releaseWaitMs: random.pick([0, 0, 40]),
      keepRecordsMs: random.pick([1, 500]),
      truncateDelayMs: random.pick([1, 10, 50]),
      checkpointLagPositions: 4,
      abandonedLagPositions: 12,
      sweepDelayMs: random.pick([5, 100]),
      sweepIntervalMs: 300,
    };
    if (random.chance(0.03)) this.rings.fill(random.pick(SHARDS));
    this.nodes = [0, 1, 2].map(() => this.startNode());
  }

  /** In a storm the cluster's membership is sometimes wrong, either way. */
  seemsAlive(name: string): boolean {
    const { alive } = this.started.find((node) => node.name === name).process;
    return this.isStormy && this.world.random.chance(0.2) ? !alive : alive;
  }

  async run(): Promise<void> {
    const { world, nodes } = this;
    for (const shard of SHARDS) nodes[0].take(shard);
    while (world.now < STORM_MS) {
      await world.sleep(world.random.between(0, 4));
      this.disturb(world.random.integer(0, nodes.length - 1));
    }
    this.isStormy = false;
    await this.checkCalm();
  }

  private startNode(): ToyNode {
    const { world } = this;
    const isOld = world.now < this.levelRisesAt && world.random.chance(0.4);
    const node = new ToyNode(this, `n${this.started.length}`, isOld);
    if (!isOld && world.now >= this.levelRisesAt) node.level = 2;
    this.started.push(node);
    return node;
  }

  private disturb(index: number): void {
    const { world, nodes } = this;
    const { random } = world;
    const node = nodes[index];
    if (random.chance(0.005)) {
      world.fault('crash', node.name);
      node.process.alive = false;
      nodes[index] = this.startNode();
    } else if (node.process.held) {
      // A paused node does nothing.
    } else if (random.chance(0.002)) {
      world.fault('shutdown', node.name);
      node.shutDown().catch((error) => world.fail(error));
      nodes[index] = this.startNode();
    } else {
      this.work(node);
      if (!random.chance(0.01)) return;
      world.fault('pause', node.name);
      world.pause(node.process, random.between(0, 400));
    }
  }

  private work(node: ToyNode): void {
    const { world, nodes } = this;
    const { random } = world;
    if (!node.isOld && world.now >= this.levelRisesAt && random.chance(0.02)) node.level = 2;
    for (const shard of node.shards.values()) {
      // Shard 0 idles, so that it holds the floor back.
      if (random.chance(shard.shard === 0 ? 0.05 : 0.4)) shard.append();
      if (random.chance(0.15)) shard.read();
      if (random.chance(0.06)) shard.save();
      if (random.chance(shard.level < node.level ? 0.1 : 0.006)) {
        shard.release(random.pick([undefined, undefined, 'skipsDraining', 'goesOnReading']));
      } else if (shard.state === 'serving' && random.chance(0.004)) {
        world.fault('abandoned shard', `${node.name} ${shard.shard}`);
        shard.end();
        if (random.chance(0.7)) node.soon(() => node.take(shard.shard));
      }
    }
    node.commitLog.flush();

    const shard = random.pick(SHARDS);
    if (!random.chance(nodes.some(({ shards }) => shards.has(shard)) ? this.takeOdds / 2 : 0.3)) return;
    node.take(shard);
    const rival = random.pick(nodes);
    if (random.chance(0.4)) rival.soon(() => rival.take(random.pick(SHARDS)));
  }

  /** One new node takes every shard. The others go on, unaware, until they find out. */
  private async checkCalm(): Promise<void> {
    const { world, history, replicas } = this;
    const last = this.startNode();
    const firstId = this.lastId;
    const hasCommitted = (shard) =>
      last.shards.get(shard)?.level === 2 && history.acknowledgedIn(shard).some(({ id }) => id > firstId);
    const garbage = () => {
      const { log } = JSON.parse(replicas.rows.get(0).at(-1).body).source;
      const kept = replicas.quorum.liveKeys().filter((key) => /^(part|registry)\//.test(key));
      const ofLastLog = kept.filter((key) => key.startsWith(`part/${log}/`));
      const others = kept.filter((key) => key.split('/')[1] !== log);
      return ofLastLog.length < replicas.bucketPositions ? others : [...others, ...ofLastLog];
    };
    for (let step = 0; step < CALM_STEPS; step++) {
      // A live node keeps its own log, so the others must go before all logs can.
      if (step === 3) for (const node of this.started) node.process.alive = node === last;
      for (const shard of SHARDS) {
        last.take(shard);
        const owner = last.shards.get(shard);
        if (owner.level === 1) owner.release();
        else if (step <= 3 || !hasCommitted(shard)) owner.append();
        else owner.read();
        owner.save();
      }
      last.commitLog.flush();
      for (const node of this.nodes) node.soon(() => [...node.shards.values()].map((shard) => shard.read()));
      await world.sleep(CALM_STEP_MS);
      if (step > 4 && SHARDS.every(hasCommitted) && garbage().length === 0) return;
    }
    history.check(SHARDS.every(hasCommitted), 'progress', 'one did not.');
    history.check(false, 'garbage', `these are left: ${garbage().join(' ')}`);
  }
}

/** Runs one seed. `failure` is the first broken promise or error. */
export async function simulateLog(seed: number, trace?: (line: string) => void) {
  const world = new World(seed, trace);
  const stage = new LogStage(world);
  const { end } = LogReader.prototype;
  LogReader.prototype.end = async function (from) {
    const position = await end.call(this, from);
    stage.history.agree(`the end of ${this.log}`, position);
    return position;
  };
  try {
    const digest = await world.run(() => stage.run());
    return { digest, failure: world.failure, counts: world.counts, events: world.events };
  } finally {
    LogReader.prototype.end = end;
  }
}
