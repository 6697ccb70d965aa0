import type { Warnings } from '../../common/warnings.js';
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
import { SqliteCatalog } from './catalog.js';
import type { Connection } from './connection.js';
import { Damage } from './damage.js';
import { DamagedTables } from './damaged-tables.js';
import { Documents } from './documents.js';
import { Feed } from './feed.js';
import { Hints } from './hints.js';
import { Listings } from './listings.js';
import { ShardLogs } from './log.js';
import { Marks } from './marks.js';

/** One process holds the lock and no call yields halfway, so nothing lands late and rows need no stamps. */
export class SqliteStore implements Store {
  readonly catalog: Catalog;
  private readonly logs: ShardLogs;
  private readonly documents: Documents;
  private readonly marks: Marks;
  private readonly hints: Hints;
  private readonly listings: Listings;
  private readonly feed: Feed;
  private readonly damage: Damage;

  constructor(
    private readonly connection: Connection,
    private readonly lock: { close(): void },
  ) {
    const damaged = new DamagedTables(connection);
    this.catalog = new SqliteCatalog(connection);
    this.logs = new ShardLogs(connection);
    this.documents = new Documents(connection, damaged);
    this.marks = new Marks(connection, damaged);
    this.hints = new Hints(connection);
    this.listings = new Listings(connection);
    this.feed = new Feed(connection);
    this.damage = new Damage(connection.path, damaged, (table, reader) => {
      // A hint too few is a workflow that never wakes, and nothing tells whose were lost.
      if (table === 'wake_ups' || table === 'backlog')
        this.documents.takeActorKeys(reader, (key) => this.hints.recheck(key));
    });
  }

  async acquire(shard: number, owner: string): Promise<Ownership> {
    return this.logs.acquire(shard, owner);
  }

  async commit(shard: number, epoch: number, record: LogRecord): Promise<boolean> {
    return this.logs.commit(shard, epoch, record);
  }

  async owns(shard: number, epoch: number): Promise<boolean> {
    return this.logs.owns(shard, epoch);
  }

  async checkpoint(checkpoint: Checkpoint): Promise<void> {
    const write = () => {
      if (!this.logs.advance(checkpoint)) return;
      for (const part of [this.documents, this.marks, this.hints, this.listings, this.feed]) part.apply(checkpoint);
    };
    this.damage.replacing(() => this.connection.transaction(write));
  }

  async readCheckpoint(shard: number): Promise<Pick<Checkpoint, 'seq' | 'body'> | undefined> {
    return this.logs.readCheckpoint(shard);
  }

  async readActor(key: string, maxBytes?: number): Promise<BodyOrSize | undefined> {
    return this.damage.refusing(() => this.documents.readActor(key, maxBytes));
  }

  async readRun(run: RunKey, maxBytes?: number): Promise<BodyOrSize | undefined> {
    return this.damage.refusing(() => this.documents.readRun(run, maxBytes));
  }

  async readHistory(run: RunKey, from: number): Promise<HistoryChunk[]> {
    return this.damage.refusing(() => this.documents.readHistory(run, from));
  }

  async readMarks(key: string, requestIds: string[]): Promise<Mark[]> {
    return this.damage.refusing(() => this.marks.read(key, requestIds));
  }

  async readWakeUps(shard: number, after: WakeUp, until: number, limit: number): Promise<WakeUp[]> {
    return this.damage.replacing(() => this.hints.readWakeUps(shard, after, until, limit));
  }

  async readBacklog(shard: number, queue: string, from: number, to: number): Promise<BacklogEntry[]> {
    return this.damage.replacing(() => this.hints.readBacklog(shard, queue, from, to));
  }

  async readListing(range: ListRange): Promise<ListPage> {
    return this.damage.refusing(() => this.listings.read(range));
  }

  async readFeed(shard: number, namespace: string, from: number): Promise<FeedChunk[]> {
    return this.damage.refusing(() => this.feed.read(shard, namespace, from));
  }

  reportTo(warnings: Warnings): void {
    this.damage.reportTo(warnings);
  }

  async close(): Promise<void> {
    try {
      this.connection.close();
    } finally {
      this.lock.close();
    }
  }
}
