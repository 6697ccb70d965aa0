import { getOrAdd } from '../../common/maps.js';
import type {
  BacklogEntry,
  BodyOrSize,
  Catalog,
  Checkpoint,
  FeedChunk,
  HistoryChunk,
  ListPage,
  ListRange,
  LogRecord,
  Mark,
  Ownership,
  RunKey,
  Store,
  WakeUp,
} from '../store.js';
import { MemoryCatalog } from './catalog.js';
import { Feed } from './feed.js';
import { Hints } from './hints.js';
import { Listings } from './listings.js';
import { ShardLog } from './log.js';
import { Marks } from './marks.js';
import { Runs } from './runs.js';
import { type Cell, newest } from './stamped.js';

/** A store for tests and simulation. It settles late writes by their stamps, so two owners can share it. */
export class MemoryStore implements Store {
  readonly catalog: Catalog = new MemoryCatalog();
  readonly #shards = new Map<number, { log: ShardLog; hints: Hints; feed: Feed }>();
  readonly #actors = new Map<string, Cell>();
  readonly #runs = new Runs();
  readonly #marks = new Marks();
  readonly #listings = new Listings();

  async acquire(shard: number, _owner: string): Promise<Ownership> {
    return this.#shard(shard).log.acquire();
  }

  async commit(shard: number, epoch: number, record: LogRecord): Promise<boolean> {
    return this.#shard(shard).log.commit(epoch, record);
  }

  async owns(shard: number, epoch: number): Promise<boolean> {
    return this.#shard(shard).log.owns(epoch);
  }

  async checkpoint(checkpoint: Checkpoint): Promise<void> {
    const { log, hints, feed } = this.#shard(checkpoint.shard);
    this.#runs.apply(checkpoint);
    this.#marks.apply(checkpoint);
    this.#listings.apply(checkpoint);
    feed.apply(checkpoint);
    hints.apply(checkpoint);
    for (const { key, body } of checkpoint.actors) {
      this.#actors.set(key, newest(this.#actors.get(key), { body, stamp: checkpoint.stamp }));
    }
    log.advance(checkpoint);
  }

  async readCheckpoint(shard: number): Promise<Pick<Checkpoint, 'seq' | 'body'> | undefined> {
    return this.#shard(shard).log.readCheckpoint();
  }

  async readActor(key: string, maxBytes?: number): Promise<BodyOrSize | undefined> {
    return within(maxBytes, this.#actors.get(key)?.body);
  }

  async readRun(run: RunKey, maxBytes?: number): Promise<BodyOrSize | undefined> {
    return within(maxBytes, this.#runs.readState(run));
  }

  async readHistory(run: RunKey, from: number): Promise<HistoryChunk[]> {
    return this.#runs.readHistory(run, from);
  }

  async readMarks(key: string, requestIds: string[]): Promise<Mark[]> {
    return this.#marks.read(key, requestIds);
  }

  async readWakeUps(shard: number, after: WakeUp, until: number, limit: number): Promise<WakeUp[]> {
    return this.#shard(shard).hints.readWakeUps(after, until, limit);
  }

  async readBacklog(shard: number, queue: string, from: number, to: number): Promise<BacklogEntry[]> {
    return this.#shard(shard).hints.readBacklog(queue, from, to);
  }

  async readListing(range: ListRange): Promise<ListPage> {
    return this.#listings.read(range);
  }

  async readFeed(shard: number, namespace: string, from: number): Promise<FeedChunk[]> {
    return this.#shard(shard).feed.read(namespace, from);
  }

  /** Keeps the data, so that another runtime can be opened on it. */
  async close(): Promise<void> {}

  #shard(shard: number) {
    return getOrAdd(this.#shards, shard, () => ({ log: new ShardLog(), hints: new Hints(), feed: new Feed() }));
  }
}

function within(maxBytes: number | undefined, body: string | undefined): BodyOrSize | undefined {
  return body !== undefined && maxBytes !== undefined && body.length > maxBytes ? body.length : body;
}
