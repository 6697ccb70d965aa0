import { mapConcurrently } from '../common/concurrently.js';
import { FormatError } from '../store/format-error.js';
import type { RegisteredLog } from '../store/node-log-store.js';
import { LogReader } from './log-reader.js';
import type { LogServices } from './services.js';
import type { ShardRow, ShardRows } from './shard-rows.js';

const ROW_READS_IN_FLIGHT = 8;
/** The flushes that a writer had in flight may land after the end. This covers 256 MiB of them. */
const BUCKETS_PAST_END = 4;

/** Deletes the logs that nobody writes or needs any more. Every node does, so none depends on one node's survival. */
export class Sweeper {
  private timer: { cancel(): void; delayMs: number } | undefined;
  private isStopped = false;

  constructor(
    private readonly services: LogServices,
    private readonly rows: ShardRows,
    private readonly isOwnOpenLog: (log: string) => boolean,
  ) {}

  /** Sweeps shortly, and from then on now and then. */
  soon(): void {
    this.schedule(this.services.limits.sweepDelayMs);
  }

  stop(): void {
    this.isStopped = true;
    this.timer?.cancel();
  }

  /** Ends and deletes those of the logs that no row names. */
  private async deleteUnused(logs: string[]): Promise<void> {
    // This first look only saves work, and spares a node that was wrongly thought dead.
    const { unnamed } = await this.withoutNamed(logs, (shard) => this.rows.peek(shard));
    const ends = new Map<string, number>();
    for (const log of unnamed) ends.set(log, await new LogReader(log, this.services.nodeLogs).end(0));
    // A row that comes to name a log after this look has no record before that log's end.
    const { unnamed: unused, unreadable } = await this.withoutNamed(unnamed, (shard) => this.rows.read(shard));
    for (const log of unused) {
      const end = ends.get(log) as number;
      // A row that cannot be read may name any log with a batch of its shard, and will need it once it is repaired.
      const batches = unreadable.length > 0 ? await new LogReader(log, this.services.nodeLogs).read(end) : undefined;
      if (!unreadable.some((shard) => batches?.has(shard))) await this.erase(log, end);
    }
  }

  private schedule(delayMs: number): void {
    if (this.isStopped || (this.timer && this.timer.delayMs <= delayMs)) return;
    this.timer?.cancel();
    this.timer = { delayMs, cancel: this.services.clock.after(delayMs, () => this.sweep()) };
  }

  private async sweep(): Promise<void> {
    const { nodeLogs, log, limits } = this.services;
    this.timer = undefined;
    try {
      const dead: string[] = [];
      for (const entry of await nodeLogs.listLogs()) if (this.isDead(entry)) dead.push(entry.log);
      await this.deleteUnused(dead);
    } catch (error) {
      if (!this.isStopped) log.warn({ err: error }, 'could not delete the logs of former nodes');
    }
    this.schedule(limits.sweepIntervalMs);
  }

  /** A live node deletes its former logs itself. */
  private isDead({ log, node }: RegisteredLog): boolean {
    return node === this.services.node ? !this.isOwnOpenLog(log) : !this.services.isAlive(node);
  }

  private async withoutNamed(
    logs: string[],
    read: (shard: number) => Promise<ShardRow | undefined>,
  ): Promise<{ unnamed: string[]; unreadable: number[] }> {
    const named = new Set<string>();
    const unreadable: number[] = [];
    const shards = logs.length > 0 ? await this.services.nodeLogs.listShards() : [];
    await mapConcurrently(shards, ROW_READS_IN_FLIGHT, async (shard) => {
      try {
        const source = (await read(shard))?.source;
        if (source?.kind === 'log') named.add(source.log);
      } catch (error) {
        if (!(error instanceof FormatError)) throw error;
        unreadable.push(shard);
      }
    });
    return { unnamed: logs.filter((log) => !named.has(log)), unreadable };
  }

  /** The seal, the end and the floor stay for ever, because the log's writer may be paused for any length of time. */
  private async erase(log: string, end: number): Promise<void> {
    const { nodeLogs } = this.services;
    const { bucketPositions } = nodeLogs;
    const { deleted } = await nodeLogs.readFloor(log);
    await nodeLogs.writeFloor(log, { position: end, deleted });
    await nodeLogs.deleteParts(log, deleted, (Math.ceil(end / bucketPositions) + BUCKETS_PAST_END) * bucketPositions);
    await nodeLogs.unregister(log);
  }
}
