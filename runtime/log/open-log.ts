import { Appender } from './appender.js';
import type { ShardOwner } from './commit-log.js';
import { LogWriter } from './log-writer.js';
import type { LogServices } from './services.js';
import type { ShardRow, ShardRows } from './shard-rows.js';
import { Truncator } from './truncator.js';

/** The log that a node writes, with the shards in it. Once it has stopped it is never written again. */
export class OpenLog {
  readonly id: string;
  readonly writer: LogWriter;
  /** Each shard's latest ownership. One that was abandoned stays, to keep its records. */
  readonly appenders = new Map<number, Appender>();
  /** The shards that are being taken into this log. */
  readonly taking = new Set<number>();
  /** Without a `failure`, the log was sealed or closed. */
  stopped: { failure?: unknown } | undefined;
  /** False while the store cannot have anything of this log. */
  isUsed = false;
  private registration: Promise<void> | undefined;
  private readonly truncator: Truncator;

  constructor(
    private readonly services: LogServices,
    private readonly rows: ShardRows,
    private readonly onLost: () => void,
  ) {
    const { nodeLogs, clock, limits } = services;
    this.id = clock.entropy();
    this.truncator = new Truncator(this.id, services, () => {
      this.urgeLaggingShards();
      return this.oldestNeeded();
    });
    this.writer = new LogWriter(this.id, nodeLogs, clock, limits, {
      onRoom: () => {
        for (const appender of this.appenders.values()) appender.offerRoom();
      },
      onCommitted: (records) => {
        services.onCommit(records);
        this.truncator.soon();
      },
      onSealed: () => this.lose(),
      onFailed: (error) => this.lose(error),
    });
  }

  /** It is open, and has released every shard that it had. */
  get isVacated(): boolean {
    const { appenders, taking, stopped } = this;
    if (stopped || taking.size > 0 || appenders.size === 0) return false;
    return [...appenders.values()].every(({ state }) => state === 'released');
  }

  /** Comes before any row names the log, so that it can be found and deleted whatever becomes of this node. */
  register(): Promise<void> {
    const { nodeLogs, node } = this.services;
    this.isUsed = true;
    this.registration ??= nodeLogs.register({ log: this.id, node }).catch((error: unknown) => {
      this.registration = undefined;
      throw error;
    });
    return this.registration;
  }

  /** Where a new shard's records begin. A taker looks for the end from there, so no gap may come before it. */
  firstUncommitted(): number {
    return this.writer.committed;
  }

  /** `row` must point at this log. */
  add(shard: number, row: ShardRow, owner: ShardOwner): Appender {
    const { writer, rows, truncator } = this;
    const appender = new Appender(shard, row, owner, { writer, rows, onCheckpointed: () => truncator.soon() });
    this.appenders.set(shard, appender);
    return appender;
  }

  stop(failure?: unknown): void {
    if (this.stopped) return;
    this.stopped = { failure };
    this.writer.stop();
    this.truncator.stop();
    for (const appender of this.appenders.values()) appender.depose(failure);
  }

  private lose(failure?: unknown): void {
    if (this.stopped) return;
    const fields = { nodeLog: this.id, err: failure };
    this.services.log.warn(fields, `gave up all shards, because the node's log ${failure ? 'failed' : 'was sealed'}`);
    // First, because an owner that hears of its end may take its shard again at once.
    this.onLost();
    this.stop(failure);
  }

  private oldestNeeded(): number {
    let oldest = this.writer.committed;
    for (const appender of this.appenders.values()) oldest = Math.min(oldest, appender.oldestNeeded ?? oldest);
    return oldest;
  }

  private urgeLaggingShards(): void {
    const { checkpointLagPositions, abandonedLagPositions } = this.services.limits;
    const { committed } = this.writer;
    for (const appender of this.appenders.values()) {
      const lag = committed - (appender.oldestNeeded ?? committed);
      if (lag > checkpointLagPositions) appender.askForCheckpoint();
      if (lag > abandonedLagPositions && appender.state === 'abandoned') {
        this.lose(new Error(`Shard ${appender.shard} has stopped, and keeps the node's log from being truncated.`));
      }
    }
  }
}
