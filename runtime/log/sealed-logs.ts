import { getOrAdd } from '../common/maps.js';
import { type BatchesByShard, LogReader } from './log-reader.js';
import type { LogServices } from './services.js';
import type { LogSource } from './shard-rows.js';

/** Seals, reads and parses a log once for all the shards that this node takes from it. */
export class SealedLogs {
  private readonly reads = new Map<string, Promise<BatchesByShard>>();
  private readonly timers = new Set<() => void>();
  private isStopped = false;

  constructor(private readonly services: LogServices) {}

  read(source: LogSource): Promise<BatchesByShard> {
    return getOrAdd(this.reads, source.log, () => this.sealAndRead(source));
  }

  stop(): void {
    this.isStopped = true;
    for (const cancel of this.timers) cancel();
  }

  private async sealAndRead({ log, node, begin }: LogSource): Promise<BatchesByShard> {
    try {
      const reader = new LogReader(log, this.services.nodeLogs);
      const end = await reader.end(begin);
      this.services.log.info({ nodeLog: log, owner: node, end }, "sealed a node's log to take over its shards");
      const batches = await reader.read(end);
      if (!this.isStopped) this.forgetLater(log);
      return batches;
    } catch (error) {
      this.reads.delete(log);
      throw error;
    }
  }

  private forgetLater(log: string): void {
    const cancel = this.services.clock.after(this.services.limits.keepRecordsMs, () => {
      this.timers.delete(cancel);
      this.reads.delete(log);
    });
    this.timers.add(cancel);
  }
}
