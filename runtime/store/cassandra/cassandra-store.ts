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
import { Actors } from './actors.js';
import { CassandraCatalog } from './catalog.js';
import { Documents } from './documents.js';
import { Feed } from './feed.js';
import { Hints } from './hints.js';
import { Bodies } from './lists/bodies.js';
import { type ListParts, ListRead } from './lists/reader.js';
import { Trees } from './lists/tree.js';
import { ListWriter } from './lists/writer.js';
import { ShardLogs } from './log.js';
import { Marks } from './marks.js';
import { OwnCellCache } from './own-cells.js';
import { Phases } from './phases.js';
import { PointReads } from './point-reads.js';
import { Runs } from './runs.js';
import { Sequences } from './sequences.js';
import type { Session } from './session.js';
import { Writer } from './writer.js';

export class CassandraStore implements Store {
  readonly catalog: Catalog;
  private readonly writer: Writer;
  private readonly ownCells: OwnCellCache;
  private readonly logs: ShardLogs;
  private readonly actors: Actors;
  private readonly runs: Runs;
  private readonly marks: Marks;
  private readonly hints: Hints;
  private readonly feed: Feed;
  private readonly listParts: ListParts;
  private readonly lists: ListWriter;

  constructor(private readonly session: Session) {
    const documents = new Documents(session);
    const points = new PointReads(session, documents);
    this.catalog = new CassandraCatalog(session, 'runtime');
    this.writer = new Writer(session);
    this.ownCells = new OwnCellCache(documents, points);
    this.logs = new ShardLogs(session, documents, this.writer);
    this.actors = new Actors(documents, points);
    this.runs = new Runs(session, documents);
    this.marks = new Marks(session, documents);
    this.hints = new Hints(new Sequences(session, this.writer));
    this.feed = new Feed(session, documents, points);
    this.listParts = { points, bodies: new Bodies(session, documents), trees: new Trees(session, documents) };
    this.lists = new ListWriter(this.listParts.bodies, this.listParts.trees);
  }

  acquire(shard: number, owner: string): Promise<Ownership> {
    return this.logs.acquire(shard, owner);
  }

  commit(shard: number, epoch: number, record: LogRecord): Promise<boolean> {
    return this.logs.commit(shard, epoch, record);
  }

  owns(shard: number, epoch: number): Promise<boolean> {
    return this.logs.owns(shard, epoch);
  }

  async checkpoint(checkpoint: Checkpoint): Promise<void> {
    await this.ownCells.during(checkpoint, async (cells) => {
      const phases = new Phases();
      for (const part of [this.runs, this.marks, this.actors]) part.plan(checkpoint, phases);
      this.hints.plan(checkpoint, cells, phases);
      await Promise.all([this.lists.plan(checkpoint, cells, phases), this.feed.plan(checkpoint, cells, phases)]);
      await phases.write(this.writer);
      await this.logs.advance(checkpoint, cells);
    });
    await Promise.all([this.logs.dropCoveredParts(checkpoint), this.hints.dropSpent(checkpoint)]);
  }

  readCheckpoint(shard: number): Promise<Pick<Checkpoint, 'seq' | 'body'> | undefined> {
    return this.logs.readCheckpoint(shard);
  }

  readActor(key: string, maxBytes?: number): Promise<BodyOrSize | undefined> {
    return this.actors.read(key, maxBytes);
  }

  readRun(run: RunKey, maxBytes?: number): Promise<BodyOrSize | undefined> {
    return this.runs.readState(run, maxBytes);
  }

  readHistory(run: RunKey, from: number): Promise<HistoryChunk[]> {
    return this.runs.readHistory(run, from);
  }

  readMarks(key: string, requestIds: string[]): Promise<Mark[]> {
    return this.marks.read(key, requestIds);
  }

  readWakeUps(shard: number, after: WakeUp, until: number, limit: number): Promise<WakeUp[]> {
    return this.hints.readWakeUps(shard, after, until, limit);
  }

  readBacklog(shard: number, queue: string, from: number, to: number): Promise<BacklogEntry[]> {
    return this.hints.readBacklog(shard, queue, from, to);
  }

  readListing(range: ListRange): Promise<ListPage> {
    return new ListRead(this.listParts, range).page();
  }

  readFeed(shard: number, namespace: string, from: number): Promise<FeedChunk[]> {
    return this.feed.read(shard, namespace, from);
  }

  close(): Promise<void> {
    return this.session.close();
  }
}
