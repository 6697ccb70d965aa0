import type { Warnings } from '../common/warnings.js';

/** Records that the log may hold beyond its checkpoint. The shard never commits past it, so a store can use a ring. */
export const LOG_CAPACITY = 1024;

// Bodies are opaque, well-formed text of any size: a store splits what is too large for one row. Keys are any Unicode.

/**
 * What a read with `maxBytes` gives: the body, or if that is larger, a `maxBytes` that suffices for it. So the reader
 * can find room for a large body before it is in memory.
 */
export type BodyOrSize = string | number;

export interface LogRecord {
  /** Counts a shard's records from 1, without gaps. */
  seq: number;
  body: string;
}

export interface Ownership {
  /** Higher than that of every earlier owner. */
  epoch: number;
  /** The `seq` of the last record, or 0. */
  head: number;
  /** The `body` of the newest finished checkpoint. */
  checkpoint?: string;
  /** Every record after that checkpoint, in order. */
  records: LogRecord[];
}

/** Consecutive events of one run. Chunks written by different owners may overlap, and then they agree. */
export interface HistoryChunk {
  first: number;
  last: number;
  body: string;
}

export interface RunKey {
  /** The actor's key. */
  key: string;
  runId: string;
}

/** A hint that an actor has a deadline, or with a `runId` that a run's retention ends. Ordered by all three fields. */
export interface WakeUp {
  at: number;
  key: string;
  /** Empty for a deadline. */
  runId: string;
}

/** The `runId` of a wake-up that makes its actor write all its hints again. A store that has lost hints adds these. */
export const RECHECK = 'retry';

/** A hint that an actor has a task for a queue. Two owners may use one position for different keys; both are kept. */
export interface BacklogEntry {
  queue: string;
  position: number;
  key: string;
  since: number;
}

/** The reply to a request that no longer fits in its actor's row. */
export interface Mark {
  key: string;
  requestId: string;
  body: string;
  /** By the shard's clock. The store may drop the mark at any time after. */
  expiresAt: number;
}

/** A place in a list of runs, which is ordered by `startedAt` and then `runId`, both descending. */
export interface ListPosition {
  startedAt: number;
  runId: string;
}

/** A run's latest entry in the lists of its namespace. It replaces the earlier one under every term. */
export interface Listing extends ListPosition {
  namespace: string;
  /** The lists that it is in. Every run is in the list of the empty term. */
  terms: string[];
  /** Lists that it may have been in, and no longer is. */
  staleTerms: string[];
  body: string;
  /** Set once the run has closed, in wall time. The store drops the entry at some time after. */
  expiresAt?: number;
}

export interface ListPage {
  entries: (ListPosition & { body: string })[];
  /** The `before` of the next page. Absent if the list has no more. */
  next?: ListPosition;
}

export interface ListRange {
  namespace: string;
  term: string;
  /** Exclusive. Absent for the newest. */
  before?: ListPosition;
  /** The earliest `startedAt` wanted. */
  since?: number;
  limit: number;
  /** Entries that expire by this time are left out. */
  now: number;
}

/**
 * Some of one namespace's entries in a shard's change feed. Chunks of different owners may overlap, but a checkpoint's
 * last chunk never ends before that of an earlier checkpoint.
 */
export interface FeedChunk {
  namespace: string;
  first: number;
  last: number;
  body: string;
  /** The store may drop it at any time after. */
  expiresAt: number;
}

/**
 * Moves committed records into the read tables. A store writes it in three phases, each durable before the next begins,
 * or else atomically: everything but `actors` and `body`; then `actors`; then `body`. Only after that may it drop the
 * hints below the cursors. Any part may be written twice, and a write with a lower stamp never undoes a higher one.
 * A shard's checkpoints come one at a time, and one that did not finish is part of its next owner's first.
 */
export interface Checkpoint {
  shard: number;
  /** The last record that recovery no longer needs. It may equal that of the checkpoint before. */
  seq: number;
  /** Microseconds. Rises with every checkpoint of a shard's owner. */
  stamp: number;
  /** Milliseconds by which `stamp` is ahead of wall time, in which listings expire. Defaults to 0. */
  lead?: number;
  /** The first of its owner, which must also outrank whatever earlier owners have left half written. */
  isFirst: boolean;
  /** The shard's own state. */
  body: string;
  /** Without a body the row is deleted. With `isFirst`, no owner has begun to write one before. */
  actors: { key: string; body?: string; isFirst?: boolean }[];
  history: (RunKey & HistoryChunk)[];
  /** Closed runs that a later run has replaced in their actor's row. */
  runs: (RunKey & { body: string })[];
  /** Deletes these runs' history and state, also where this checkpoint writes them. */
  expiredRuns: RunKey[];
  marks: Mark[];
  listings: Listing[];
  feed: FeedChunk[];
  wakeUps: WakeUp[];
  /** Wake-ups with `at` in this half-open range will never be read again. Ranges of later checkpoints follow on. */
  spentWakeUps: { from: number; to: number };
  backlog: BacklogEntry[];
  /** Likewise for positions in a queue. */
  spentBacklog: { queue: string; from: number; to: number }[];
}

/** Small, rarely changed definitions that every node reads, such as namespaces. Each call is linearizable. */
export interface Catalog {
  get(kind: string, name: string): Promise<string | undefined>;
  list(kind: string): Promise<{ name: string; body: string }[]>;
  /** Writes `body`, or deletes without one, if the entry is now `expected`. Tells whether it did. */
  swap(kind: string, name: string, expected: string | undefined, body: string | undefined): Promise<boolean>;
}

/** Where shards keep everything. A rejected call may or may not have taken effect. */
export interface Store {
  readonly catalog: Catalog;
  /** Raises the shard's epoch, which fences every earlier owner. */
  acquire(shard: number, owner: string): Promise<Ownership>;
  /**
   * Appends durably if the epoch is current and the head is `record.seq - 1`. False means fenced: the caller is no
   * longer the owner. After a rejection the caller gives the shard up.
   */
  commit(shard: number, epoch: number, record: LogRecord): Promise<boolean>;
  /** A linearizable read of whether the epoch is still current. */
  owns(shard: number, epoch: number): Promise<boolean>;
  checkpoint(checkpoint: Checkpoint): Promise<void>;

  /** The shard's newest finished checkpoint. */
  readCheckpoint(shard: number): Promise<Pick<Checkpoint, 'seq' | 'body'> | undefined>;
  readActor(key: string, maxBytes?: number): Promise<BodyOrSize | undefined>;
  readRun(run: RunKey, maxBytes?: number): Promise<BodyOrSize | undefined>;
  /** The first few chunks with `last >= from`, ordered by `last` and then `first`. Empty only if there are none. */
  readHistory(run: RunKey, from: number): Promise<HistoryChunk[]>;
  readMarks(key: string, requestIds: string[]): Promise<Mark[]>;
  /** The first `limit` rows after `after` with `at < until`, in the store's own order within one `at`. */
  readWakeUps(shard: number, after: WakeUp, until: number, limit: number): Promise<WakeUp[]>;
  /** Every entry with `from <= position < to`, by position. */
  readBacklog(shard: number, queue: string, from: number, to: number): Promise<BacklogEntry[]>;
  /** Reads a bounded amount, so it may give fewer than `limit`, or none, and still have a `next`. */
  readListing(range: ListRange): Promise<ListPage>;
  /** The first few chunks with `last >= from`, ordered by `last` and then `first`. Empty only if there are none. */
  readFeed(shard: number, namespace: string, from: number): Promise<FeedChunk[]>;

  /** For a store that can find itself damaged. */
  reportTo?(warnings: Warnings): void;
  close(): Promise<void>;
}
