import { invariant } from '../common/invariant.js';
import { Appender } from './appender.js';
import type { CommitLog, ShardLog, ShardOwner } from './commit-log.js';
import { LOG_LIMITS, type LogLimits } from './limits.js';
import { OpenLog } from './open-log.js';
import { SealedLogs } from './sealed-logs.js';
import type { LogServices } from './services.js';
import { ShardRows } from './shard-rows.js';
import { Sweeper } from './sweeper.js';
import { Takeover } from './takeover.js';

export type NodeLogOptions = Omit<LogServices, 'limits' | 'onCommit'> & { limits?: Partial<LogLimits> };

/**
 * Commits the batches of all of a node's shards in one log, as Bigtable does, and fences a former owner by sealing its
 * log, as BookKeeper does. No owner acknowledges anything that its successor lacks. Until the feature level allows
 * this, a shard stays in its ring.
 */
export class NodeLog implements CommitLog {
  commits = 0;
  private readonly services: LogServices;
  private readonly rows: ShardRows;
  private readonly sealedLogs: SealedLogs;
  private readonly sweeper: Sweeper;
  private current: OpenLog;

  constructor(options: NodeLogOptions) {
    const onCommit = (records: number) => {
      this.commits += records;
    };
    this.services = { ...options, limits: { ...LOG_LIMITS, ...options.limits }, onCommit };
    this.rows = new ShardRows(options.nodeLogs, options.clock);
    this.sealedLogs = new SealedLogs(this.services);
    this.sweeper = new Sweeper(this.services, this.rows, (log) => log === this.current.id);
    this.current = this.open();
  }

  async take(shard: number, owner: ShardOwner): Promise<ShardLog> {
    if (this.current.isVacated) this.replaceVacated();
    const target = this.current;
    const isHeld = target.taking.has(shard) || target.appenders.get(shard)?.state === 'serving';
    invariant(!isHeld, 'a node gives a shard up before it takes it again', { shard });
    target.taking.add(shard);
    try {
      const shardLog = await new Takeover(shard, owner, target, this.services, this.rows, this.sealedLogs).run();
      if (shardLog instanceof Appender) this.sweeper.soon();
      return shardLog;
    } finally {
      target.taking.delete(shard);
    }
  }

  flush(): void {
    this.current.writer.flush();
  }

  /** Never rejects. The log is left for the shards' next owners to delete, since that would now slow their takeovers. */
  async close(): Promise<void> {
    const { current } = this;
    if (current.stopped) return;
    current.stop();
    this.sweeper.stop();
    this.sealedLogs.stop();
    if (!current.isUsed) return;
    try {
      // The seal also tells the takers of abandoned shards that no release is coming.
      await this.services.nodeLogs.writeSeal(current.id);
    } catch (error) {
      this.services.log.warn({ err: error, nodeLog: current.id }, "could not seal the node's log");
    }
  }

  /** Others seal and delete the log of a node that was away, so shards that were taken into it would be lost again. */
  private replaceVacated(): void {
    this.current.stop();
    this.current = this.open();
  }

  private open(): OpenLog {
    return new OpenLog(this.services, this.rows, () => {
      this.current = this.open();
      this.sweeper.soon();
    });
  }
}
