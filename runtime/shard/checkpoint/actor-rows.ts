import { parsedBytes } from '../../common/heap-bytes.js';
import { invariant } from '../../common/invariant.js';
import type { CachedActor } from '../actor.js';
import { ACTOR_BYTES, type ActorCache } from '../actor-cache.js';
import { type ActorRow, encode } from '../format.js';
import type { ShardScope } from '../scope.js';
import type { PartStates } from './format.js';
import type { CheckpointPart, Draft } from './part.js';

/** Writes the rows of the actors that have changed. */
export class ActorRows implements CheckpointPart<'actors'> {
  readonly name = 'actors';
  /** Changes to actors whose rows cannot be read. They are stored beside those rows, for whoever repairs them. */
  readonly unapplied: Draft['runs'] = [];
  /** Each with the bytes of the events that its new row replaces. */
  private saving: { actor: CachedActor; spentBytes: number }[] = [];

  constructor(
    private readonly scope: ShardScope,
    private readonly actors: ActorCache,
  ) {}

  save(draft: Draft): PartStates['actors'] {
    const { dirty, kinds, idHorizon } = this.actors;
    const busy = new Set<string>();
    for (const kind of kinds.values()) for (const key of kind.busyKeys?.() ?? []) busy.add(key);
    for (const change of this.unapplied.splice(0)) draft.runs.push(change);
    const now = this.scope.now();
    for (const actor of dirty) {
      // A busy actor will soon change again. The next owner loads it in any case, and finds its changes in the log.
      actor.isPostponed = draft.mayPostpone && !actor.isPostponed && busy.has(actor.key);
      if (actor.isPostponed) continue;
      dirty.delete(actor);
      idHorizon.include(actor.key);
      this.saveRow(draft, actor, now);
    }
    draft.hasPostponed = dirty.size > 0;
    return { idHorizon: idHorizon.time, busy: [...busy] };
  }

  saved(): void {
    for (const { actor, spentBytes } of this.saving) {
      actor.pins--;
      actor.hold.add(-spentBytes);
      actor.marks.saved();
      actor.saved();
    }
    this.saving = [];
  }

  restore(state: PartStates['actors'] | undefined): void {
    this.actors.idHorizon.time = state?.idHorizon ?? 0;
  }

  private saveRow(draft: Draft, actor: CachedActor, now: number): void {
    const { key, state } = actor;
    invariant(actor.fault?.cause !== 'unreadableRow', 'an unreadable row is overwritten only on request', { key });
    const { marks, spilledUntil } = actor.marks.save(draft, key, now);
    // An actor without state keeps a row for its marks, until the last of them is over.
    const marksEnd = state === undefined ? actor.marks.lastExpiry() : 0;
    if (marksEnd > now) draft.timers.push({ at: marksEnd, key, kind: 'marksEnd' });
    const isKept = state !== undefined || marksEnd > now;
    const lead = actor.lead || undefined;
    const row = { stamp: draft.stamp, state, lead, lastExpiryAt: actor.lastExpiryAt || undefined, marks, spilledUntil };
    const body = isKept ? encode<ActorRow>(row) : undefined;
    draft.actors.push({ key, body, isFirst: actor.isUnstored });
    actor.isUnstored = false;

    const deadline = actor.nextDeadline();
    if (deadline !== undefined && deadline !== actor.savedDeadline) {
      draft.timers.push({ at: deadline, key, kind: 'deadline' });
      // If the clock is only behind, and is set right, a deadline that names a date comes this much sooner.
      if (lead && deadline - lead > now) draft.timers.push({ at: deadline - lead, key, kind: 'deadline' });
    }
    actor.savedDeadline = deadline;
    actor.save(draft);
    // Until the row is durable, a load would find the old one.
    actor.pins++;
    this.saving.push({ actor, spentBytes: actor.hold.bytes - ACTOR_BYTES - parsedBytes(state, body?.length ?? 0) });
  }
}
