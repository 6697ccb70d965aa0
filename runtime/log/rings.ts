import type { FeatureLevel } from '../contracts/feature-level.js';
import { LOG_CAPACITY, type LogRecord, type Store } from '../store/store.js';
import { type CommitLog, FencedError, type ShardLog, type ShardOwner, type StoredShard } from './commit-log.js';

type RingStore = Pick<Store, 'acquire' | 'commit' | 'owns'>;

/** Gives each shard a ring of records of its own, in which every append is conditional on the shard's epoch. */
export class Rings implements CommitLog {
  commits = 0;

  constructor(
    private readonly store: RingStore,
    private readonly node: string,
    private readonly level: FeatureLevel,
    private readonly onCommit?: (records: number) => void,
  ) {}

  async take(shard: number, owner: ShardOwner): Promise<ShardLog> {
    return this.serve(shard, owner, await this.store.acquire(shard, this.node));
  }

  /** The rest of `take`, for a ring that this node has just acquired. */
  async serve(shard: number, owner: ShardOwner, stored: Omit<StoredShard, 'level'>): Promise<ShardLog> {
    const stamp = await owner.recover({ ...stored, level: this.level });
    // A full ring has no room for the record that a checkpoint usually takes its stamp from.
    if (stored.records.length >= LOG_CAPACITY) await owner.checkpoint(stamp);
    return new Ring(this.store, shard, stored.epoch, () => {
      this.commits++;
      this.onCommit?.(1);
    });
  }

  flush(): void {}

  async close(): Promise<void> {}
}

/** The next owner raises the epoch and overwrites old records, so nothing needs releasing or deleting. */
class Ring implements ShardLog {
  readonly canAppend = true;

  constructor(
    private readonly store: RingStore,
    private readonly shard: number,
    private readonly epoch: number,
    private readonly onCommit: () => void,
  ) {}

  async append(record: LogRecord): Promise<void> {
    if (!(await this.store.commit(this.shard, this.epoch, record))) throw new FencedError(this.shard, this.epoch);
    this.onCommit();
  }

  async confirm(): Promise<void> {
    if (!(await this.store.owns(this.shard, this.epoch))) throw new FencedError(this.shard, this.epoch);
  }

  checkpointed(): void {}

  async release(): Promise<void> {}

  abandon(): void {}
}
