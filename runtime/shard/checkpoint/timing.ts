import { invariant } from '../../common/invariant.js';
import type { Hold } from '../../common/memory-budget.js';
import { LOG_CAPACITY } from '../../store/store.js';
import type { ShardScope } from '../scope.js';

const INTERVAL_MS = 1000;
/** A checkpoint comes early once the log has grown this much. */
const EARLY_RECORDS = LOG_CAPACITY / 2;
const EARLY_BYTES = 32 * 1024 * 1024;
/** Two intervals of this many records leave the log half free. */
const POSTPONING_RECORDS = LOG_CAPACITY / 4;
/** Commits wait for a slow checkpoint past this, so that memory and takeover time stay bounded. */
const MAX_UNSAVED_BYTES = 4 * EARLY_BYTES;

/** Decides when a shard takes a checkpoint, and whether its log has room until then. */
export class CheckpointTiming {
  /** The last record that a finished checkpoint has made needless. */
  savedSeq = 0;
  /** The last record when this owner's latest checkpoint was drafted. */
  draftedSeq: number | undefined;
  /** The memory of the records after `savedSeq`. */
  readonly changes: Hold;
  /** The part of that which the records through `draftedSeq` take. */
  private draftedBytes = 0;
  private isWanted = false;
  /** The checkpoint under way, with the last record that it will make needless, and the memory that it will free. */
  private writing: { seq: number; bytes: number } | undefined;
  private cancelTimer: (() => void) | undefined;
  private bytesSinceDraft = 0;
  private readonly waiting: (() => void)[] = [];

  /** Shards with the same `origin` take their regular checkpoints together, so that the store can merge their writes. */
  constructor(
    private readonly scope: ShardScope,
    private readonly origin: number,
  ) {
    this.changes = scope.hold(scope.memory.changes);
  }

  get isDue(): boolean {
    return this.isWanted && !this.writing;
  }

  /** Something is in memory or in the log only, and no checkpoint under way will save it. */
  get isScheduled(): boolean {
    return this.isWanted || this.cancelTimer !== undefined;
  }

  get isWriting(): boolean {
    return this.writing !== undefined;
  }

  hasRoom(head: number): boolean {
    // A checkpoint that postpones may free nothing, and the next one needs a record of its own.
    const isPostponing = this.writing !== undefined && this.writing.seq !== this.draftedSeq;
    const capacity = isPostponing ? LOG_CAPACITY - 1 : LOG_CAPACITY;
    return head - this.savedSeq < capacity && !(this.writing && this.bytesSinceDraft > MAX_UNSAVED_BYTES);
  }

  /** An owner's first checkpoint never postpones: it must overwrite all that an earlier owner left half written. */
  mayPostpone(head: number): boolean {
    const { draftedSeq } = this;
    if (this.scope.memory.isShort) return false;
    return draftedSeq !== undefined && head - draftedSeq <= POSTPONING_RECORDS && this.bytesSinceDraft <= EARLY_BYTES;
  }

  requestSoon(): void {
    if (this.isScheduled) return;
    const intoInterval = Math.max(0, this.scope.now() - this.origin) % INTERVAL_MS;
    this.cancelTimer = this.scope.after(INTERVAL_MS - intoInterval, () => this.requestNow());
  }

  requestNow(): void {
    if (this.isWanted) return;
    this.stopTimer();
    this.isWanted = true;
    this.scope.wake();
  }

  /** Resolves when the next checkpoint ends, which may be one that is under way. */
  nextSaved(): Promise<void> {
    return new Promise((resolve) => this.waiting.push(resolve));
  }

  logged(seq: number, bytes: number): void {
    const { savedSeq } = this;
    invariant(seq - savedSeq <= LOG_CAPACITY, 'the log has room for each record', { seq, savedSeq });
    this.bytesSinceDraft += bytes;
    const sinceDraft = seq - (this.draftedSeq ?? savedSeq);
    const isEarly = sinceDraft >= EARLY_RECORDS || seq - savedSeq >= LOG_CAPACITY || this.bytesSinceDraft > EARLY_BYTES;
    if (isEarly) this.requestNow();
    else this.requestSoon();
  }

  /** A checkpoint is about to take all that was asked for so far. */
  beginDraft(): void {
    invariant(!this.writing, 'one checkpoint is under way at a time', this.writing);
    this.stopTimer();
    this.isWanted = false;
    this.bytesSinceDraft = 0;
  }

  /** `seq` is below `head` if the checkpoint has postponed an actor. */
  drafted(head: number, seq: number): void {
    const { changes } = this;
    const freedBytes = seq === head ? changes.bytes : this.draftedBytes;
    this.draftedBytes = changes.bytes - freedBytes;
    this.draftedSeq = head;
    this.writing = { seq, bytes: freedBytes };
  }

  saved(): void {
    invariant(this.writing, 'only a drafted checkpoint is saved');
    this.savedSeq = this.writing.seq;
    this.changes.release(this.writing.bytes);
    this.writing = undefined;
    for (const resolve of this.waiting.splice(0)) resolve();
  }

  private stopTimer(): void {
    this.cancelTimer?.();
    this.cancelTimer = undefined;
  }
}
