import { invariant } from '../common/invariant.js';
import type { StoredShard } from '../log/commit-log.js';
import type { Checkpoint } from '../store/store.js';
import type { ActorCache } from './actor-cache.js';
import type { Batches } from './batches.js';
import type { Checkpointer } from './checkpoint/checkpointer.js';
import type { CheckpointTiming } from './checkpoint/timing.js';
import type { Committer, Ready } from './committer.js';
import type { Feed } from './feed.js';
import type { Intake } from './intake.js';
import type { Outbox } from './outbox.js';
import type { QuarantinedCommands } from './quarantine/commands.js';
import type { Recovery } from './recovery.js';
import type { ShardScope } from './scope.js';
import type { Firing } from './timers/firing.js';
import type { Timers } from './timers/timers.js';

/** How often the node calls `sweep`. An idle shard checks this often that it is still ours. */
export const SWEEP_INTERVAL_MS = 2500;

export interface ShardParts {
  scope: ShardScope;
  actors: ActorCache;
  batches: Batches;
  intake: Intake;
  timers: Timers;
  firing: Firing;
  outbox: Outbox;
  feed: Feed;
  quarantine: QuarantinedCommands;
  checkpointTiming: CheckpointTiming;
  checkpointer: Checkpointer;
  committer: Committer;
  recovery: Recovery;
}

/**
 * The loop of one ownership of one shard. It takes inputs and steps actors, and gives what must be stored and done as a
 * `Ready`. It never writes to the store: the node does, and then calls `committed` and `checkpointed`.
 */
export class Shard {
  private phase: 'recovering' | 'serving' | 'draining' = 'recovering';

  constructor(private readonly parts: ShardParts) {}

  /** Nothing will happen until an input comes or a deadline passes. */
  get isIdle(): boolean {
    const { scope, intake, committer, outbox } = this.parts;
    return !scope.isWaiting && intake.waiting === 0 && committer.isIdle && outbox.unconfirmed === 0;
  }

  /** After `drain`: all is committed and in a checkpoint, so the next owner has nothing to replay. */
  get isDrained(): boolean {
    const { committer, checkpointTiming } = this.parts;
    if (this.phase !== 'draining' || !committer.isIdle || checkpointTiming.isScheduled || checkpointTiming.isWriting)
      return false;
    const [head, savedSeq] = [committer.logEnd.head, checkpointTiming.savedSeq];
    invariant(savedSeq === head, 'a handover leaves no record to replay', { head, savedSeq });
    return true;
  }

  /** Resolves with the highest stamp that it met. */
  async recover(stored: StoredShard): Promise<number> {
    const end = await this.parts.recovery.run(stored);
    this.parts.committer.restore(end);
    this.parts.timers.keepTimeAtCursor();
    this.followChanges();
    return end.stamp;
  }

  /** All that was recovered. The node calls `checkpointed` once it is stored. */
  takeoverCheckpoint(stamp: number): Checkpoint {
    invariant(this.phase === 'recovering', 'a takeover comes before serving', { phase: this.phase });
    return this.parts.committer.draftTakeoverCheckpoint(stamp);
  }

  serve(): void {
    const { scope, actors, outbox } = this.parts;
    this.phase = 'serving';
    for (const kind of actors.kinds.values()) kind.start?.();
    outbox.sendRecovered();
    scope.wake();
  }

  /** Steps the actors that have an input or are due. */
  advance(): void {
    const { actors, intake, firing, checkpointTiming } = this.parts;
    if (this.phase === 'recovering') return;
    if (this.phase === 'serving') {
      intake.handleWaiting();
      firing.fireDue();
    }
    this.followChanges();
    if (this.phase === 'serving') for (const kind of actors.kinds.values()) kind.advance?.();
    else if (checkpointTiming.isScheduled) checkpointTiming.requestNow();
    actors.evictIfGrown();
  }

  /** Whether it is time for the open batch to leave. */
  mustCommit(): boolean {
    return this.parts.committer.mustLeave();
  }

  takeReady(): Ready {
    const { scope, actors, batches, timers, checkpointTiming, committer } = this.parts;
    invariant(this.phase !== 'recovering', 'nothing is committed during a takeover');
    for (const actor of batches.open.changes.keys()) {
      actor.kind.beforeCommit?.(actor);
      timers.arm(actor);
    }
    if (actors.hasManyDirty) checkpointTiming.requestNow();
    // Inputs and timers were held back while the batch was full, and the actors' new deadlines may be the earliest.
    scope.wake();
    return committer.takeReady();
  }

  /** The last `Ready`'s record is committed. Its effects come next. */
  committed(): void {
    const { committer, outbox, feed, quarantine } = this.parts;
    const batch = committer.committed();
    outbox.committed(batch);
    feed.committed(batch);
    quarantine.committed(batch);
  }

  /** The last checkpoint that it gave is durable. */
  checkpointed(): void {
    this.parts.checkpointer.saved();
    // The actors that were busy at a takeover stay, or they would lose their turn to the whole backlog.
    if (this.phase !== 'recovering') this.parts.actors.evictIdle();
  }

  sweep(): void {
    const { scope, actors, committer } = this.parts;
    if (this.phase !== 'serving') return;
    if (scope.now() - committer.confirmedAt >= SWEEP_INTERVAL_MS / 2) committer.confirmOwnership();
    for (const kind of actors.kinds.values()) kind.sweep?.();
    actors.evictIdle();
  }

  /** The node is short of memory. */
  freeMemory(): void {
    const { scope, actors, checkpointTiming } = this.parts;
    const bytes = actors.evictIdle() + checkpointTiming.changes.bytes;
    // If no shard has this much, their accounts have room. Those with little are spared a stream of checkpoints.
    const isWorthIt = bytes >= scope.shareOf(scope.memory.changes.sure / 2, 1);
    if (isWorthIt && checkpointTiming.isScheduled) checkpointTiming.requestNow();
  }

  /** Takes no more inputs, and goes on until `isDrained`. */
  drain(): void {
    const { scope, batches, committer } = this.parts;
    this.phase = 'draining';
    committer.isDraining = true;
    if (batches.offset !== committer.committedOffset) committer.confirmOwnership();
    this.stopKinds();
    scope.wake();
  }

  end(): void {
    this.parts.scope.end();
    this.stopKinds();
    this.parts.actors.close();
  }

  private stopKinds(): void {
    for (const kind of this.parts.actors.kinds.values()) kind.stop?.();
  }

  private followChanges(): void {
    const { actors, firing } = this.parts;
    for (const actor of actors.touched) {
      actor.kind.changed?.(actor);
      actors.touched.delete(actor);
    }
    firing.scheduleRechecks();
  }
}
