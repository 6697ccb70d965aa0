import { SILENT_LOG } from '../../../runtime/common/logging.js';
import type { CommitLog } from '../../../runtime/log/commit-log.js';
import { NodeLog } from '../../../runtime/log/node-log.js';
import { Rings } from '../../../runtime/log/rings.js';
import { ORIGIN, Process } from '../world/world.js';
import type { LogStage } from './simulate-log.js';
import { ToyShard } from './toy-shard.js';

/** A process with the production log, or if it `isOld` with the rings alone. */
export class ToyNode {
  readonly process: Process;
  readonly store;
  readonly commitLog: CommitLog;
  readonly shards = new Map<number, ToyShard>();
  /** As far as this node has heard. */
  level = 1;

  constructor(
    readonly stage: LogStage,
    readonly name: string,
    readonly isOld: boolean,
  ) {
    const { world, replicas, rings, limits } = stage;
    const process = new Process(name);
    this.process = process;
    this.store = rings.connect(process);
    const clock = {
      now: () => ORIGIN + Math.floor(world.now),
      after: (milliseconds, callback) => world.after(milliseconds, callback, process),
      defer: (callback) => world.after(0, callback, process),
      entropy: () => `${name}.${++stage.lastId}`,
    };
    const nodeLogs = replicas.connect(process);
    const { writePart, isSealed } = nodeLogs;
    nodeLogs.writePart = async (...args) => {
      await this.hesitate();
      return writePart(...args);
    };
    nodeLogs.isSealed = async (log) => {
      const answer = await isSealed(log);
      await this.hesitate(0.01);
      return answer;
    };
    const cluster = { level: () => this.level, isAlive: (node) => stage.seemsAlive(node) };
    this.commitLog = isOld
      ? new Rings(this.store, name, 1)
      : new NodeLog({ store: this.store, nodeLogs, node: name, clock, log: SILENT_LOG, limits, ...cluster });
  }

  take(shard: number): void {
    if (this.shards.has(shard)) return;
    this.shards.set(shard, new ToyShard(this, shard));
    this.shards.get(shard).take();
  }

  /** Runs the action in a turn of its own, which ends with a flush. */
  soon(action: () => void): void {
    const turn = () => {
      action();
      this.commitLog.flush();
    };
    this.stage.world.after(0, turn, this.process);
  }

  /** Now and then one step stalls, while the node's others pass it. */
  async hesitate(odds = 0.05): Promise<void> {
    const { world, isStormy } = this.stage;
    if (isStormy && world.random.chance(odds)) await world.sleep(world.random.span(400, 5), this.process);
  }

  async shutDown(): Promise<void> {
    const shards = [...this.shards.values()];
    await Promise.all(shards.map((shard) => shard.release()));
    for (const shard of shards) if (shard.state !== 'taking') shard.end();
    await this.commitLog.close();
    this.process.alive = false;
  }
}
