import type { ShardStats } from '../contracts/shard-stats.js';
import { WorkerPool } from '../matching/worker-pool.js';
import type { NodeServices } from '../shard/context.js';
import { Shard, type ShardOwner } from '../shard/shard.js';

export interface ShardHostOptions extends NodeServices {
  /** The shard was fenced, or the outcome of a write is unknown. It is gone from the host, and may be acquired again. */
  onLost(shard: number, error: unknown): void;
  /** A congested shard can take more. */
  onRoom?(shard: number): void;
}

/** The shards that one node owns. Calls for the same shard must not overlap. */
export class ShardHost {
  readonly workers = new WorkerPool();
  /** Log records committed since the node started. */
  commits = 0;
  private readonly shards = new Map<number, Shard>();
  private readonly owner: ShardOwner;

  constructor(private readonly options: ShardHostOptions) {
    this.owner = {
      workers: this.workers,
      faults: new Map(),
      committed: () => {
        this.commits++;
      },
      hasRoom: (shard) => options.onRoom?.(shard.id),
      lost: (shard, error) => {
        this.shards.delete(shard.id);
        options.onLost(shard.id, error);
      },
    };
  }

  async acquire(id: number): Promise<Shard> {
    const shard = this.shards.get(id) ?? (await Shard.acquire(this.options, this.owner, id));
    // A loss that came since was announced already, so nothing would ever remove the shard again.
    shard.throwIfLost();
    this.shards.set(id, shard);
    return shard;
  }

  async release(id: number): Promise<void> {
    const shard = this.shards.get(id);
    this.shards.delete(id);
    await shard?.close();
  }

  get(id: number): Shard | undefined {
    return this.shards.get(id);
  }

  owned(): number[] {
    return [...this.shards.keys()].sort((a, b) => a - b);
  }

  stats(): ShardStats[] {
    return [...this.shards.values()].map((shard) => shard.stats());
  }

  /** Nothing will happen until an input comes, a worker answers or a deadline passes. */
  isIdle(): boolean {
    return [...this.shards.values()].every((shard) => shard.idle);
  }

  /** The earliest time at which an actor may have something to do. Retention does not count. */
  async nextDeadline(): Promise<number | undefined> {
    const deadlines = await Promise.all([...this.shards.values()].map((shard) => shard.nextDeadline()));
    const earliest = Math.min(...deadlines.map((deadline) => deadline ?? Infinity));
    return earliest === Infinity ? undefined : earliest;
  }
}
