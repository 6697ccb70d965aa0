import { invariant } from '../common/invariant.js';
import type { Checkpoint, LogRecord } from '../store/store.js';
import type { Batch } from './batch.js';
import type { Batches } from './batches.js';
import type { Checkpointer, LogEnd } from './checkpoint/checkpointer.js';
import type { CheckpointTiming } from './checkpoint/timing.js';
import type { Effect } from './effects.js';
import type { ShardScope } from './scope.js';

/** How long a batch waits for a workflow function's answer, so that an input and its consequences share a commit. */
const MAX_LINGER_MS = 20;

/**
 * What a shard asks of its node, in this order: commit the record, or without one confirm that the shard is still ours;
 * carry out the effects; write the checkpoint.
 */
export interface Ready {
  record: LogRecord | undefined;
  effects: readonly Effect[];
  checkpoint: Checkpoint | undefined;
  changedActors: number;
}

/** Decides when the open batch leaves, and makes a `Ready` of it. One is in flight at a time. */
export class Committer {
  /** Every inbox record below this has had its effect, durably. */
  committedOffset: number | undefined;
  /** When the store last showed that the shard is ours. */
  confirmedAt = 0;
  /** Nothing more will come, so no batch lingers and no checkpoint postpones. */
  isDraining = false;
  private end: LogEnd = { head: 0, stamp: 0, lead: 0, offset: undefined };
  private inFlight: Batch | undefined;
  private cancelLinger: (() => void) | undefined;
  /** The last stamp is of a record of this owner, and no checkpoint has taken it. */
  private isStampUnused = false;

  constructor(
    private readonly scope: ShardScope,
    private readonly batches: Batches,
    private readonly checkpointTiming: CheckpointTiming,
    private readonly checkpointer: Checkpointer,
  ) {}

  get logEnd(): Readonly<LogEnd> {
    return this.end;
  }

  get isIdle(): boolean {
    return !this.inFlight && this.batches.open.isEmpty && !this.checkpointTiming.isDue;
  }

  restore(end: LogEnd): void {
    this.end = end;
    this.batches.offset = end.offset;
    this.committedOffset = end.offset;
    this.scope.time.restore(Math.floor(end.stamp / 1000), end.lead);
    this.confirmedAt = this.scope.now();
  }

  /** Finds out whether the shard is still ours, and stores an offset that only refused records have moved. */
  confirmOwnership(): void {
    this.batches.open.storesOffset = true;
    this.batches.hurry();
  }

  /** The one rule for when a batch leaves. One that may wait is hurried once it has lingered for long enough. */
  mustLeave(): boolean {
    const batch = this.batches.open;
    if (batch.isEmpty && !this.checkpointTiming.isDue) return false;
    const mayLinger =
      !(this.checkpointTiming.isDue || batch.isAwaited || batch.isFull || this.isDraining) && batch.expectsMore;
    if (mayLinger) this.cancelLinger ??= this.scope.after(MAX_LINGER_MS, () => this.batches.hurry());
    return !mayLinger && !this.inFlight && this.checkpointTiming.hasRoom(this.end.head);
  }

  takeReady(): Ready {
    invariant(!this.inFlight, 'one batch is in flight at a time', { head: this.end.head });
    this.cancelLinger?.();
    this.cancelLinger = undefined;
    const batch = this.batches.close();
    this.inFlight = batch;
    const record = this.needsRecord(batch) ? this.toRecord(batch) : undefined;
    const checkpoint = this.checkpointTiming.isDue ? this.draftCheckpoint() : undefined;
    return { record, effects: batch.effects, checkpoint, changedActors: batch.changes.size };
  }

  /** The store has answered for the batch in flight, which is returned. */
  committed(): Batch {
    const batch = this.inFlight;
    invariant(batch, 'only a batch in flight is committed', { head: this.end.head });
    this.inFlight = undefined;
    this.confirmedAt = this.scope.now();
    this.committedOffset = this.end.offset;
    this.batches.committedSerial = batch.serial;
    return batch;
  }

  /** For a takeover, whose stamp comes from the log and not from a record. */
  draftTakeoverCheckpoint(stamp: number): Checkpoint {
    const facts = { stamp, recovered: this.end.stamp };
    invariant(stamp >= this.end.stamp, 'a takeover outranks what it recovered', facts);
    invariant(!this.batches.open.hasContent, 'a takeover changes nothing before its checkpoint');
    this.end = { ...this.end, stamp };
    return this.checkpointer.draft(this.end, { mustBeWhole: true });
  }

  private needsRecord(batch: Batch): boolean {
    if (batch.hasContent || (batch.storesOffset && this.batches.offset !== this.end.offset)) return true;
    // Cassandra settles a tie of stamps by value and not by order, so two checkpoints must not share one.
    return this.checkpointTiming.isDue && (!this.isStampUnused || this.batches.offset !== this.end.offset);
  }

  private toRecord(batch: Batch): LogRecord {
    // Never the clock alone: an owner that wakes from a pause must not outrank its successor's writes.
    const stamp = Math.max(this.end.stamp + 1, this.scope.now() * 1000);
    const { offset } = this.batches;
    this.end = { head: this.end.head + 1, stamp, lead: this.scope.time.lead, offset };
    this.isStampUnused = true;
    const body = batch.encode(this.end);
    this.checkpointTiming.logged(this.end.head, body.length);
    return { seq: this.end.head, body };
  }

  private draftCheckpoint(): Checkpoint {
    invariant(this.isStampUnused, 'no two checkpoints share a stamp', { stamp: this.end.stamp });
    this.isStampUnused = false;
    return this.checkpointer.draft(this.end, { mustBeWhole: this.isDraining });
  }
}
