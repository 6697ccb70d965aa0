import type { CachedActor } from '../actor.js';
import type { ActorCache } from '../actor-cache.js';
import type { Batches } from '../batches.js';
import type { CheckpointTiming } from '../checkpoint/timing.js';
import type { KeptMessages } from '../quarantine/kept-messages.js';
import type { ShardScope } from '../scope.js';
import type { Timer } from './timer.js';
import type { Timers } from './timers.js';

/** An actor in quarantine is loaded again this often, in case it was repaired. */
const RECHECK_INTERVAL_MS = 10 * 60_000;

/** Does what each due timer stands for. */
export class Firing {
  constructor(
    private readonly scope: ShardScope,
    private readonly timers: Timers,
    private readonly actors: ActorCache,
    private readonly batches: Batches,
    private readonly keptMessages: KeptMessages,
    private readonly checkpointTiming: CheckpointTiming,
  ) {}

  fireDue(): void {
    const { timers } = this;
    const now = this.scope.now();
    while (!this.batches.open.isFull) {
      const timer = timers.takeDue(now);
      if (!timer) break;
      const neededLoad = this.actors.get(timer.key).loading !== undefined;
      this.actors.use(timer.key, (actor) => {
        timers.fired(timer, actor, { neededLoad });
        this.fire(timer, actor);
      });
    }
    timers.readAheadIfNeeded(now);
    timers.scheduleWake(now);
  }

  scheduleRechecks(): void {
    const { newlyQuarantined } = this.actors;
    if (newlyQuarantined.size === 0) return;
    for (const key of newlyQuarantined) this.timers.add({ at: this.nextRecheck(), key, kind: 'recheck' });
    newlyQuarantined.clear();
  }

  private fire(timer: Timer, actor: CachedActor): void {
    if (actor.fault) {
      // A recheck finds the deadline again, but nothing else would find the end of a run's retention.
      const at = this.nextRecheck();
      this.timers.add(timer.kind === 'deadline' ? { at, key: actor.key, kind: 'recheck' } : { ...timer, at });
      return;
    }
    // They arrived before whatever is due now.
    this.keptMessages.deliver(actor);
    if (timer.kind === 'recheck') {
      actor.savedDeadline = undefined;
      actor.kind.repaired?.(actor);
      this.actors.touch(actor);
    } else if (timer.kind === 'retention') {
      this.expire(timer, actor);
    }
    const deadline = actor.nextDeadline();
    // After a step of the clock only the actor can tell what is due.
    if (deadline !== undefined && (deadline <= this.scope.now() || actor.lead !== this.scope.time.lead)) {
      actor.kind.wake?.(actor);
    }
    if (timer.kind === 'deadline') return;
    // No event need have changed it, and yet its row or its stored timer may be out of date.
    this.actors.dirty.add(actor);
    this.timers.arm(actor);
    this.checkpointTiming.requestSoon();
  }

  private expire(timer: Timer & { kind: 'retention' }, actor: CachedActor): void {
    const { time } = this.scope;
    const expiresAt = timer.at - timer.lead;
    const putOffUntil = (at: number) => this.timers.add({ ...timer, at, lead: at - expiresAt });
    if (expiresAt > time.wall()) {
      putOffUntil(expiresAt + time.lead);
      actor.lastExpiryAt = Math.max(actor.lastExpiryAt, expiresAt + time.lead);
    } else if (timer.at < actor.lastExpiryAt && actor.isLatestRun(timer.runId)) {
      // It must go last, because the timer of an earlier run is ignored once the id is in use again.
      putOffUntil(actor.lastExpiryAt + 1);
    } else {
      actor.kind.expire?.(actor, timer.runId, expiresAt);
    }
  }

  /** Rounded, so that repeats fall on the same row. */
  private nextRecheck(): number {
    return (Math.floor(this.scope.now() / RECHECK_INTERVAL_MS) + 1) * RECHECK_INTERVAL_MS;
  }
}
