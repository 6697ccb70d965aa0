import { raiseLevel } from '../../../runtime/cluster/stored-level.js';
import { SILENT_LOG } from '../../../runtime/common/logging.js';
import { MemoryStore } from '../../../runtime/store/memory/index.js';
import { Namespaces } from '../../../runtime/store/namespaces.js';
import type { NodeLogStore } from '../../../runtime/store/node-log-store.js';
import { type Checkpoint, LOG_CAPACITY, type Store } from '../../../runtime/store/store.js';
import { Replicas, ReplicaTimeout } from '../log/replicas.js';
import { NAMESPACE, type Stage } from '../stage.js';
import { ORIGIN } from '../world/world.js';
import type { Node } from './node.js';

/** The only error, besides being fenced, for which a shard may stop. */
export class InjectedTimeout extends Error {
  override readonly message = 'The store timed out, as planned.';
}

export const STALL_TIMEOUT_MS = 10_000;
/** So few that every seed truncates its logs. */
const BUCKET_POSITIONS = 16;

const READS = ['readRun', 'readHistory', 'readMarks', 'readWakeUps', 'readBacklog', 'readFeed', 'readListing'];
const FIRST_PHASE = ['history', 'runs', 'expiredRuns', 'marks', 'listings', 'feed', 'wakeUps', 'backlog'];
const NO_ROWS = {
  ...Object.fromEntries([...FIRST_PHASE, 'actors', 'spentBacklog'].map((table) => [table, []])),
  spentWakeUps: { from: 0, to: 0 },
};

/** The store that all nodes share. The log and the tables are two stores, so that half a checkpoint can land. */
export class Database {
  readonly tables = new MemoryStore();
  /** An actor's row that reads as something else, until it is overwritten. */
  damage: { key: string; row: string; readAs: string } | undefined;
  /** A shard whose checkpoints hang and then time out, except those of its takeovers. */
  stalledShard: number | undefined;
  private readonly log = new MemoryStore();

  private readonly replicas: Replicas;

  constructor(private readonly stage: Stage) {
    const { world, weather } = stage;
    const areReplicasFaulty = world.random.chance(0.7);
    this.replicas = new Replicas(world, () => areReplicasFaulty && weather.stormy, BUCKET_POSITIONS);
  }

  /** Stores what a cluster's first node would. */
  async prepare(): Promise<void> {
    const clock = { now: () => ORIGIN, after: () => () => {} };
    const namespaces = await Namespaces.open(this.tables.catalog, clock, SILENT_LOG);
    await namespaces.update(NAMESPACE, this.stage.retention);
    if (this.stage.logKind === 'node log') await raiseLevel(this.tables.catalog, this.stage.maxLevel);
  }

  connect(node: Node): Store {
    const { tables, log } = this;
    const reads = READS.map((name) => [name, (...args) => this.read(node, name, () => tables[name](...args))]);
    return {
      ...Object.fromEntries(reads),
      catalog: {
        get: (...args) => this.read(node, 'catalog', () => tables.catalog.get(...args)),
        list: (kind) => this.read(node, 'catalog', () => tables.catalog.list(kind)),
        swap: (...args) => this.write(node, 'catalog', () => tables.catalog.swap(...args)),
      },
      readActor: (key, maxBytes) => this.read(node, 'readActor', () => this.readActor(key, maxBytes)),
      readCheckpoint: (shard) => this.read(node, 'readCheckpoint', () => log.readCheckpoint(shard)),
      owns: (shard, epoch) => this.read(node, 'owns', () => log.owns(shard, epoch)),
      acquire: (shard, owner) => this.write(node, `acquire ${shard}`, () => log.acquire(shard, owner)),
      commit: (shard, epoch, record) =>
        this.write(node, `commit ${shard}/${epoch}/${record.seq}`, () => log.commit(shard, epoch, record)),
      checkpoint: (checkpoint) => this.checkpoint(node, checkpoint),
    };
  }

  /** The replicas lose and delay single messages. This adds the faults that strike a node's whole call. */
  connectToLogs(node: Node): NodeLogStore {
    const { world, weather } = this.stage;
    const { bucketPositions, ...calls } = this.replicas.connect(node);
    const withFaults =
      (call) =>
      async (...args) => {
        if (node.isCutFrom.store) return new Promise((_resolve, reject) => this.timeOut(node, reject));
        if (weather.strikes('slowLogCall')) await world.sleep(world.random.span(3000, 20), node);
        const answer = await call(...args).catch((error) => {
          throw error instanceof ReplicaTimeout ? new InjectedTimeout() : error;
        });
        if (weather.strikes('slowLogCall')) await world.sleep(world.random.span(3000, 20), node);
        return answer;
      };
    const faulty = Object.entries(calls).map(([name, call]) => [name, withFaults(call)]);
    return { bucketPositions, ...Object.fromEntries(faulty) };
  }

  /** Hangs for as long as the shard commits, and times out if its log is full by then. */
  private async stall(node: Node, shard: number): Promise<void> {
    const records = this.stage.ledger.logs[shard];
    for (let head = -1; head !== records.head && shard === this.stalledShard; ) {
      ({ head } = records);
      await this.stage.world.sleep(STALL_TIMEOUT_MS, node);
    }
    // Otherwise the shard waits for this checkpoint, as it does before it starts a workflow whose last run is being deleted.
    const saved = await this.log.readCheckpoint(shard);
    if (records.head - (saved?.seq ?? 0) >= LOG_CAPACITY - 1) throw new InjectedTimeout();
  }

  private async readActor(key: string, maxBytes?: number) {
    const row = await this.tables.readActor(key, maxBytes);
    return key === this.damage?.key && row === this.damage.row ? this.damage.readAs : row;
  }

  private read(node: Node, name: string, perform: () => Promise<unknown>): Promise<unknown> {
    const { world, weather } = this.stage;
    world.count(name);
    return new Promise((resolve, reject) => {
      if (node.isCutFrom.store) return this.timeOut(node, reject);
      if (!weather.strikes('failedRead')) return this.roundTrip(node, perform, resolve);
      world.fault('failed read', `${node.name} ${name}`);
      this.timeOut(node, reject);
    });
  }

  private write(node: Node, name: string, perform: () => Promise<unknown>): Promise<unknown> {
    const { world, weather } = this.stage;
    return new Promise((resolve, reject) => {
      if (node.isCutFrom.store) return this.timeOut(node, reject);
      if (!weather.strikes('failedWrite')) return this.roundTrip(node, perform, resolve);
      const fate = world.random.pick(['lands', 'lands late', 'never lands']);
      world.fault(`timed-out write that ${fate}`, `${node.name} ${name}`);
      if (fate !== 'never lands') world.after(fate === 'lands' ? 0 : weather.lateness(), perform);
      this.timeOut(node, reject);
    });
  }

  /** What has left a node takes effect even if the node has died since. */
  private roundTrip(node: Node, perform: () => Promise<unknown>, resolve: (answer) => void): void {
    const { world, weather } = this.stage;
    const leg = () => (weather.strikes('slowCall') ? world.random.span(3000, 100) : weather.latency());
    const answer = (value: unknown) => world.after(leg(), () => resolve(value), node);
    world.after(leg(), () => perform().then(answer));
  }

  private timeOut(node: Node, reject: (error: Error) => void): void {
    const { world } = this.stage;
    world.after(world.random.span(1000), () => reject(new InjectedTimeout()), node);
  }

  /** The node drives the phases, so its pause or death comes between two of them. */
  private async checkpoint(node: Node, checkpoint: Checkpoint): Promise<void> {
    const { world, weather } = this.stage;
    const { shard, seq, stamp, body, spentWakeUps, spentBacklog } = checkpoint;
    const name = `${node.name} checkpoint ${shard}/${seq}`;
    const writeRows = (rows: object) => () => this.tables.checkpoint({ ...checkpoint, ...NO_ROWS, ...rows });
    const writeBody = () => {
      world.note?.(`${name}: ${body}`);
      return this.log.checkpoint({ ...checkpoint, ...NO_ROWS });
    };
    const phases = [
      this.halves(checkpoint, FIRST_PHASE).map(writeRows),
      this.halves(checkpoint, ['actors']).map(writeRows),
      [writeBody],
      [writeRows({ stamp, spentWakeUps, spentBacklog })],
    ];
    if (shard === this.stalledShard && !node.taking.has(shard)) await this.stall(node, shard);
    for (const [phase, writes] of phases.entries()) {
      if (node.isCutFrom.store) return new Promise((_resolve, reject) => this.timeOut(node, reject));
      if (weather.strikes('cutCheckpoint')) {
        world.fault(`checkpoint cut in phase ${phase + 1}`, name);
        for (const write of writes) if (world.random.chance(0.6)) world.after(weather.lateness(), write);
        return new Promise((_resolve, reject) => this.timeOut(node, reject));
      }
      let longest = 0;
      for (const write of writes) {
        const delay = weather.strikes('slowCheckpoint') ? world.random.span(3000, 50) : weather.latency();
        longest = Math.max(longest, delay);
        world.after(delay, write);
      }
      if (writes.length > 0) await world.sleep(longest + weather.latency(), node);
    }
  }

  /** Deals the rows of these tables into two writes, and leaves out an empty one. */
  private halves(checkpoint: Checkpoint, tables: string[]): object[] {
    const halves = [{}, {}];
    for (const table of tables) {
      for (const row of checkpoint[table]) {
        const half = this.stage.world.random.pick(halves);
        half[table] ??= [];
        half[table].push(row);
      }
    }
    return halves.filter((half) => Object.keys(half).length > 0);
  }
}
