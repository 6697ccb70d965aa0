import type { FeatureLevel } from '../contracts/feature-level.js';
import type { LogRecord } from '../store/store.js';

/** What earlier owners of a shard have left. */
export interface StoredShard {
  /** The new owner's, which is higher than that of every earlier one. */
  epoch: number;
  /** The level that the new owner must write. */
  level: FeatureLevel;
  /** The new owner's first record has the `seq` after this. */
  head: number;
  /** The body of the newest finished checkpoint. */
  checkpoint?: string;
  /** The committed records after that checkpoint, in order. */
  records: LogRecord[];
}

/** The new owner of a shard, as the log sees it. */
export interface ShardOwner {
  /** Rebuilds the shard in memory, and writes nothing. Resolves with the highest stamp that it met. Called once. */
  recover(stored: StoredShard): Promise<number>;
  /** Saves all that was recovered, under this stamp and with `seq` at the head. Later records get higher stamps. */
  checkpoint(stamp: number): Promise<void>;
  /** `canAppend` may have turned true. */
  onRoom(): void;
  /** The shard's records keep the log from being truncated. */
  onCheckpointWanted(): void;
  /** The ownership is over, and no call of it will succeed any more. */
  onDeposed(error: unknown): void;
}

/**
 * One ownership's way into the log. A shard has one `append` or `confirm` in flight at a time. After either has been
 * rejected, the owner calls `abandon`.
 */
export interface ShardLog {
  /** While this is false, the shard's open batch goes on growing. */
  readonly canAppend: boolean;
  /** Resolves once the record is committed, which means that every later owner will recover it. */
  append(record: LogRecord): Promise<void>;
  /** Resolves once the store has shown that no successor had begun to serve when this was called. */
  confirm(): Promise<void>;
  /** A finished checkpoint has made the records through `seq` needless. */
  checkpointed(seq: number): void;
  /** Hands the shard over. Nothing is in flight, a checkpoint covers every record, and `stamp` is the last one used. */
  release(stamp: number): Promise<void>;
  /** The owner has stopped without a checkpoint, and an append may be in flight. The next owner needs its records. */
  abandon(): void;
}

/** Where the shards of one node commit. */
export interface CommitLog {
  /** The records that it has committed. One may hold the batches of many shards. */
  readonly commits: number;
  /** Makes this node the shard's owner. If it rejects, the owner must be thrown away. */
  take(shard: number, owner: ShardOwner): Promise<ShardLog>;
  /** Sends what the shards have appended or asked to confirm since the last call. */
  flush(): void;
  /** Called once every shard is released or abandoned. */
  close(): Promise<void>;
}

/** Another node has taken the shard. */
export class FencedError extends Error {
  override readonly name = 'FencedError';

  constructor(shard: number, epoch: number) {
    super(`Shard ${shard} has had a new owner since epoch ${epoch}.`);
  }
}
