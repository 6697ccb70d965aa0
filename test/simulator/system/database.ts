import { MemoryStore } from '../../../runtime/store/memory/index.js';
import type { Checkpoint, Store } from '../../../runtime/store/store.js';
import type { Stage } from '../stage.js';
import type { Process } from '../world/world.js';

/** The only error, besides being fenced, for which a shard may stop. */
export class InjectedTimeout extends Error {}

const READS = ['readActor', 'readRun', 'readHistory', 'readMarks', 'readWakeUps', 'readBacklog', 'readFeed'];
const FIRST_PHASE = ['history', 'runs', 'expiredRuns', 'marks', 'listings', 'feed', 'wakeUps', 'backlog'];
const NO_ROWS = {
  ...Object.fromEntries([...FIRST_PHASE, 'actors', 'spentBacklog'].map((table) => [table, []])),
  spentWakeUps: { from: 0, to: 0 },
};

/** The store that all nodes share. The log and the tables are two stores, so that half a checkpoint can land. */
export class Database {
  readonly tables = new MemoryStore();
  private readonly log = new MemoryStore();

  constructor(private readonly stage: Stage) {}

  /** `liveState` gives an actor's state in the memory of the shard that commits. */
  connect(node: Process, liveState: (shard: number, epoch: number, key: string) => unknown): Store {
    const { ledger, world } = this.stage;
    const reads = READS.map((name) => [name, (...args) => this.read(node, name, () => this.tables[name](...args))]);
    return {
      ...Object.fromEntries(reads),
      owns: (shard, epoch) => this.read(node, 'owns', () => this.log.owns(shard, epoch)),
      acquire: (shard, owner) =>
        this.write(node, `acquire ${shard}`, async () => {
          const ownership = await this.log.acquire(shard, owner);
          world.note(`${owner} acquires ${shard} at epoch ${ownership.epoch}, replaying ${ownership.records.length}`);
          ledger.commits.acquired(shard, ownership.epoch);
          return ownership;
        }),
      commit: (shard, epoch, record) => {
        const body = JSON.parse(record.body);
        const live = body.changes.map(({ key }) => JSON.stringify(liveState(shard, epoch, key)));
        return this.write(node, `commit ${shard}/${epoch}/${record.seq}`, async () => {
          const landed = await this.log.commit(shard, epoch, record);
          world.note(`${node.name} commits ${shard}/${epoch}/${record.seq}: ${landed ? record.body : 'fenced'}`);
          if (landed) ledger.commits.landed(shard, epoch, body, live);
          else world.count('fenced commit');
          return landed;
        });
      },
      checkpoint: (checkpoint) => this.checkpoint(node, checkpoint),
    };
  }

  private read(node: Process, name: string, perform: () => Promise<unknown>): Promise<unknown> {
    const { world, weather } = this.stage;
    world.count(name);
    return new Promise((resolve, reject) => {
      if (!weather.strikes('failedRead')) return this.roundTrip(node, perform, resolve);
      world.fault('failed read', `${node.name} ${name}`);
      this.timeOut(node, reject);
    });
  }

  private write(node: Process, name: string, perform: () => Promise<unknown>): Promise<unknown> {
    const { world, weather } = this.stage;
    return new Promise((resolve, reject) => {
      if (!weather.strikes('failedWrite')) return this.roundTrip(node, perform, resolve);
      const fate = world.random.pick(['lands', 'lands late', 'never lands']);
      world.fault(`timed-out write that ${fate}`, `${node.name} ${name}`);
      if (fate !== 'never lands') world.after(fate === 'lands' ? 0 : weather.lateness(), perform);
      this.timeOut(node, reject);
    });
  }

  /** What has left a node takes effect even if the node has died since. */
  private roundTrip(node: Process, perform: () => Promise<unknown>, resolve: (answer) => void): void {
    const { world, weather } = this.stage;
    const leg = () => (weather.strikes('slowCall') ? world.random.span(3000, 100) : weather.latency());
    const answer = (value: unknown) => world.after(leg(), () => resolve(value), node);
    world.after(leg(), () => perform().then(answer));
  }

  private timeOut(node: Process, reject: (error: Error) => void): void {
    const { world } = this.stage;
    world.after(world.random.span(1000), () => reject(new InjectedTimeout('timed out')), node);
  }

  /** The node drives the phases, so its pause or death comes between two of them. */
  private async checkpoint(node: Process, checkpoint: Checkpoint): Promise<void> {
    const { world, weather } = this.stage;
    const { shard, seq, stamp, body, spentWakeUps, spentBacklog } = checkpoint;
    const name = `${node.name} checkpoint ${shard}/${seq}`;
    const writeRows = (rows: object) => () => this.tables.checkpoint({ ...checkpoint, ...NO_ROWS, ...rows });
    const writeBody = () => {
      world.note(`${name}: ${body}`);
      return this.log.checkpoint({ ...checkpoint, ...NO_ROWS });
    };
    const phases = [
      this.halves(checkpoint, FIRST_PHASE).map(writeRows),
      this.halves(checkpoint, ['actors']).map(writeRows),
      [writeBody],
      [writeRows({ stamp, spentWakeUps, spentBacklog })],
    ];
    for (const [phase, writes] of phases.entries()) {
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
        half[table] = [...(half[table] ?? []), row];
      }
    }
    return halves.filter((half) => Object.keys(half).length > 0);
  }
}
