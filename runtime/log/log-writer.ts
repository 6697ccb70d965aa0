import type { Clock } from '../common/clock.js';
import { mapConcurrently } from '../common/concurrently.js';
import type { NodeLogStore } from '../store/node-log-store.js';
import type { LogLimits } from './limits.js';
import { encodeRecord, type ShardBatch } from './record-format.js';

const PARTS_IN_FLIGHT = 8;

/** A batch to commit, or without one a request to confirm that the log is not sealed. */
export interface Entry {
  batch?: ShardBatch;
  /** `position` is where the entry's record begins. */
  onCommitted(position: number): void;
}

interface Flush {
  entries: Entry[];
  /** Its record takes the positions from `from` up to `to`. */
  from: number;
  to: number;
  isConfirmed: boolean;
}

export interface WriterEvents {
  onRoom(): void;
  /** `records` leaves out the flushes that only confirmed. */
  onCommitted(records: number): void;
  onSealed(): void;
  /** A write may or may not have landed, so no later record can be committed. */
  onFailed(error: unknown): void;
}

/** Group commit: each flush writes one record and then reads the seal. Flushes overlap, and commit in order. */
export class LogWriter {
  /** Every position before this one is committed. */
  committed = 0;
  private next = 0;
  private pending: Entry[] = [];
  private pendingBytes = 0;
  private readonly inFlight: Flush[] = [];
  private isFlushOwed = false;
  private isStopped = false;

  constructor(
    private readonly log: string,
    private readonly nodeLogs: NodeLogStore,
    private readonly clock: Clock,
    private readonly limits: LogLimits,
    private readonly events: WriterEvents,
  ) {}

  get hasRoom(): boolean {
    return this.inFlight.length < this.limits.flushesInFlight && this.pendingBytes < this.limits.fullRecordBytes;
  }

  /** An entry never joins a flush in flight, whose read of the seal may be older than the entry. */
  add(entry: Entry): void {
    this.pending.push(entry);
    this.pendingBytes += entry.batch?.body.length ?? 0;
  }

  flush(): void {
    if (this.pending.length === 0 || this.isStopped) return;
    this.isFlushOwed = this.inFlight.length >= this.limits.flushesInFlight;
    if (this.isFlushOwed) return;

    const wasFull = !this.hasRoom;
    const entries = this.pending;
    this.pending = [];
    this.pendingBytes = 0;
    const batches: ShardBatch[] = [];
    for (const { batch } of entries) if (batch) batches.push(batch);
    const parts = batches.length > 0 ? encodeRecord(batches, this.limits.partBytes) : [];
    const flush = { entries, from: this.next, to: this.next + parts.length, isConfirmed: false };
    this.next = flush.to;
    this.inFlight.push(flush);
    this.writeAndReadSeal(flush.from, parts).then(
      (isSealed) => (isSealed ? this.events.onSealed() : this.confirmed(flush)),
      (error) => this.events.onFailed(error),
    );
    if (wasFull && this.hasRoom) this.clock.defer(() => this.events.onRoom());
  }

  /** No entry is committed after this. */
  stop(): void {
    this.isStopped = true;
  }

  /** A taker seals and then reads. With the opposite order here, either it finds the record or this finds the seal. */
  private async writeAndReadSeal(from: number, parts: Buffer[]): Promise<boolean> {
    await this.write(from, parts);
    return this.readSeal();
  }

  private write(from: number, parts: Buffer[]): Promise<unknown> {
    if (parts.length === 1) return this.nodeLogs.writePart(this.log, from, parts[0] as Buffer);
    return mapConcurrently([...parts.entries()], PARTS_IN_FLIGHT, ([index, part]) =>
      this.nodeLogs.writePart(this.log, from + index, part),
    );
  }

  private readSeal(): Promise<boolean> {
    return this.nodeLogs.isSealed(this.log);
  }

  private confirmed(flush: Flush): void {
    flush.isConfirmed = true;
    // A taker stops at the first gap, so a record counts only once all earlier ones do.
    if (this.isStopped || flush !== this.inFlight[0]) return;
    let records = 0;
    while (this.inFlight[0]?.isConfirmed) {
      const { entries, from, to } = this.inFlight.shift() as Flush;
      for (const entry of entries) entry.onCommitted(from);
      this.committed = to;
      if (to > from) records++;
    }
    this.events.onCommitted(records);
    this.events.onRoom();
    // Deferred, so that the shards that have just heard of the room can join.
    if (this.isFlushOwed) this.clock.defer(() => this.flush());
  }
}
