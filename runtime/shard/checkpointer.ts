import { LOG_CAPACITY } from '../store/store.js';
import type { ShardContext } from './context.js';
import { type CheckpointBody, encode } from './format.js';
import type { Draft } from './resident.js';

const INTERVAL = 1000;
/** A checkpoint comes early once the log has grown this much. */
const EARLY_RECORDS = LOG_CAPACITY / 2;
const EARLY_BYTES = 32 * 1024 * 1024;
/** Two intervals of this many records leave the log half free. */
const POSTPONING_RECORDS = LOG_CAPACITY / 4;
/** Commits wait for a slow checkpoint past this, so that memory and takeover time stay bounded. */
const MAX_UNSAVED_BYTES = 4 * EARLY_BYTES;

export interface CheckpointSource {
  /** Adds the rows to the draft, and returns the shard's own state. */
  fill(draft: Draft): Omit<CheckpointBody, 'stamp' | 'offset'>;
  saved(): void;
}

/** Decides when committed work moves into the read tables. One checkpoint is under way at a time. */
export class Checkpointer {
  /** The last record that a finished checkpoint has made needless. */
  savedSeq = 0;
  private wanted = false;
  private writing: Draft | undefined;
  private stopTimer: (() => void) | undefined;
  private draftedSeq = 0;
  private bytesSinceDraft = 0;
  private readonly waiting: (() => void)[] = [];

  constructor(
    private readonly context: ShardContext,
    private readonly source: CheckpointSource,
  ) {}

  get due(): boolean {
    return this.wanted && !this.writing;
  }

  get idle(): boolean {
    return !this.wanted && !this.writing;
  }

  /** Something is in memory or in the log only. */
  get scheduled(): boolean {
    return this.wanted || this.stopTimer !== undefined;
  }

  hasRoom(head: number): boolean {
    // A checkpoint that postpones may free nothing, and the next one needs a commit.
    const capacity = this.writing?.hasPostponed ? LOG_CAPACITY - 1 : LOG_CAPACITY;
    return head - this.savedSeq < capacity && !(this.writing && this.bytesSinceDraft > MAX_UNSAVED_BYTES);
  }

  soon(): void {
    if (!this.scheduled) this.stopTimer = this.context.after(INTERVAL, () => this.now());
  }

  now(): void {
    this.stopTimer?.();
    this.stopTimer = undefined;
    this.wanted = true;
  }

  nextSaved(): Promise<void> {
    return new Promise((resolve) => this.waiting.push(resolve));
  }

  logged(seq: number, bytes: number): void {
    this.bytesSinceDraft += bytes;
    const sinceDraft = seq - Math.max(this.draftedSeq, this.savedSeq);
    if (sinceDraft >= EARLY_RECORDS || seq - this.savedSeq >= LOG_CAPACITY || this.bytesSinceDraft > EARLY_BYTES) {
      this.now();
    } else {
      this.soon();
    }
  }

  /** Must be called while the memory is exactly as record `seq` leaves it. */
  draft(seq: number, stamp: number, offset: number | undefined): Draft {
    const previous = this.draftedSeq;
    // An owner's first checkpoint must overwrite all that an earlier owner may have left half written.
    const mayPostpone = previous > 0 && seq - previous <= POSTPONING_RECORDS && this.bytesSinceDraft <= EARLY_BYTES;
    this.wanted = false;
    this.draftedSeq = seq;
    this.bytesSinceDraft = 0;
    const draft: Draft = {
      shard: this.context.shard,
      seq,
      stamp,
      isFirst: previous === 0,
      body: '',
      actors: [],
      history: [],
      runs: [],
      expiredRuns: [],
      marks: [],
      listings: [],
      feed: [],
      wakeUps: [],
      spentWakeUps: { from: 0, to: 0 },
      backlog: [],
      spentBacklog: [],
      whenSaved: [],
      mayPostpone,
      hasPostponed: false,
    };
    this.writing = draft;
    draft.body = encode<CheckpointBody>({ stamp, offset, ...this.source.fill(draft) });
    if (draft.hasPostponed) {
      draft.seq = previous;
      this.soon();
    }
    return draft;
  }

  /** Must wait until the store has confirmed the ownership since the draft was made. */
  write(draft: Draft): void {
    this.context.await(this.context.services.store.checkpoint(draft), () => {
      this.writing = undefined;
      this.savedSeq = draft.seq;
      for (const action of draft.whenSaved) action();
      this.source.saved();
      for (const resolve of this.waiting.splice(0)) resolve();
    });
  }
}
