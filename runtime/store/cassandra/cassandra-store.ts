import type {
  BacklogEntry,
  Catalog,
  Checkpoint,
  HistoryChunk,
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
import { Hints } from './hints.js';
import { Lanes } from './lanes.js';
import { ShardLogs } from './log.js';
import { Marks } from './marks.js';
import { Phases } from './phases.js';
import { Runs } from './runs.js';
import type { Session } from './session.js';
import { Writer } from './writer.js';

export class CassandraStore implements Store {
  readonly catalog: Catalog;
  private readonly writer: Writer;
  private readonly logs: ShardLogs;
  private readonly actors: Actors;
  private readonly runs: Runs;
  private readonly marks: Marks;
  private readonly hints: Hints;

  constructor(private readonly session: Session) {
    const documents = new Documents(session);
    this.catalog = new CassandraCatalog(session, 'runtime');
    this.writer = new Writer(session);
    this.logs = new ShardLogs(session, documents, this.writer);
    this.actors = new Actors(session, documents);
    this.runs = new Runs(session, documents);
    this.marks = new Marks(session, documents);
    this.hints = new Hints(new Lanes(session, this.writer));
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
    const phases = new Phases();
    for (const part of [this.runs, this.marks, this.hints, this.actors]) part.plan(checkpoint, phases);
    await phases.write(this.writer);
    await this.logs.advance(checkpoint);
    await Promise.all([this.logs.dropCoveredParts(checkpoint), this.hints.dropSpent(checkpoint)]);
  }

  readActor(key: string): Promise<string | undefined> {
    return this.actors.read(key);
  }

  readRun(run: RunKey): Promise<string | undefined> {
    return this.runs.readState(run);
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

  close(): Promise<void> {
    return this.session.close();
  }
}
