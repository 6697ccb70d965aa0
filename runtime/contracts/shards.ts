import { messageOf } from '../../sdk/errors/index.js';
import { Refusal } from '../../sdk/protocol/problem.js';
import type { FeatureLevel } from './feature-level.js';
import type { Envelope, Receiver } from './inbox.js';
import type { ReadAnswer, ReadRequest } from './reads.js';

/** One ownership of one shard, as those see it who bring it work. */
export interface OwnedShard {
  readonly epoch: number;
  /** The level that it writes. It is fixed for the ownership, so the shard must be taken again to follow a rise. */
  readonly level: FeatureLevel;
  /** The next inbox offset that it wants. */
  readonly offset: number | undefined;
  /** Every inbox record below this has had its effect, durably. */
  readonly committedOffset: number | undefined;
  /** So many inputs wait that it should be given no more. */
  readonly congested: boolean;
  /** Without an envelope it only moves the offset on. `bytes` counts towards congestion. */
  deliver(envelope: Envelope | undefined, offset?: number, bytes?: number): void;
  read<Request extends ReadRequest>(request: Request): Promise<ReadAnswer<Request>>;
  /** The receiver has this shard's messages through `number`. */
  confirmed(receiver: Receiver, number: number): void;
}

/** The shards that one node owns. Calls for the same shard must not overlap. */
export interface OwnedShards {
  /** Fences earlier owners, and recovers what they committed. */
  acquire(shard: number): Promise<OwnedShard>;
  /** Commits what is open and checkpoints it, so that the next owner has nothing to replay. */
  release(shard: number): Promise<void>;
  get(shard: number): OwnedShard | undefined;
  owned(): number[];
}

export function shardUnavailable(shard: number, cause?: unknown): Refusal {
  const reason = cause === undefined ? 'is not served by this node.' : `stopped: ${messageOf(cause)}`;
  return new Refusal({ code: 'UNAVAILABLE', message: `Shard ${shard} ${reason}`, details: { shard } });
}
