import { FencedError } from '../log/commit-log.js';
import type { Checkpointer } from './checkpointer.js';
import type { ShardContext } from './context.js';
import type { Batch, Journal } from './journal.js';

/** How long a batch waits for a workflow function's answer, so that an input and its consequences share a commit. */
const PATIENCE = 20;

export interface CommitHooks {
  /** The last chance to add to the batch. */
  sealing(batch: Batch): void;
  committed(): void;
}

/** Sends batches to the log, one at a time, and releases their effects. */
export class Committer {
  /** The last record's `seq` and stamp. */
  head = 0;
  stamp = 0;
  committedOffset: number | undefined;
  /** When the store last confirmed the ownership. */
  confirmedAt = 0;
  private inFlight = false;
  private stopWaiting: (() => void) | undefined;
  /** A checkpoint takes the stamp of a record of this owner that no other checkpoint took. */
  private stampUnused = false;
  private mustWrite = false;

  constructor(
    private readonly context: ShardContext,
    private readonly journal: Journal,
    private readonly checkpointer: Checkpointer,
    private readonly hooks: CommitHooks,
  ) {}

  get idle(): boolean {
    return !this.inFlight && !this.hasWork();
  }

  /** Finds out whether the shard is still ours, and stores an offset that only refused records have moved. */
  checkOwnership(): void {
    this.mustWrite ||= this.journal.offset !== this.committedOffset;
    this.journal.promptlyAfterCommit(() => {});
  }

  flush(): void {
    if (!this.hasWork()) return;
    const batch = this.journal.open;
    if (!batch.urgent && !this.journal.full) {
      this.stopWaiting ??= this.context.after(PATIENCE, () => {
        batch.urgent = true;
      });
    } else if (!this.inFlight && this.checkpointer.hasRoom(this.head)) {
      this.send();
    }
  }

  private hasWork(): boolean {
    const batch = this.journal.open;
    return batch.hasContent || batch.effects.length > 0 || this.checkpointer.due;
  }

  private send(): void {
    const { context, journal, checkpointer } = this;
    const { store } = context.services;
    this.stopWaiting?.();
    this.stopWaiting = undefined;
    this.hooks.sealing(journal.open);
    const batch = journal.seal();
    const sentAt = context.now();

    const { offset } = journal;
    this.mustWrite ||= batch.refuses && offset !== this.committedOffset;
    const writes = batch.hasContent || this.mustWrite || (checkpointer.due && !this.stampUnused);
    let call: Promise<boolean>;
    if (writes) {
      // Never the clock alone: an owner that wakes from a pause must not outrank its successor's writes.
      this.stamp = Math.max(this.stamp + 1, context.now() * 1000);
      this.mustWrite = false;
      this.stampUnused = true;
      const body = batch.encode(this.stamp, offset);
      call = store.commit(context.shard, context.epoch, { seq: ++this.head, body });
      checkpointer.logged(this.head, body.length);
    } else {
      call = store.owns(context.shard, context.epoch);
    }
    const draft = checkpointer.due ? checkpointer.draft(this.head, this.stamp, offset) : undefined;
    if (draft) this.stampUnused = false;

    this.inFlight = true;
    context.await(call, (owned) => {
      if (!owned) throw new FencedError(context.shard, context.epoch);
      this.inFlight = false;
      this.confirmedAt = context.now();
      journal.durable = batch.serial;
      if (writes) {
        this.committedOffset = offset;
        this.hooks.committed();
        context.services.meter?.committed(this.confirmedAt - sentAt, batch.changes.size, batch.bytes);
      }
      for (const effect of batch.effects) effect();
      if (draft) checkpointer.write(draft);
    });
  }
}
