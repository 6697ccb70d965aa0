import { heapBytes } from '../../../sdk/heap.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import { type Hold, SMALL_BYTES } from '../../common/memory-budget.js';
import type { ShardScope } from '../../shard/scope.js';
import type { CachedWorkflow } from './cached-workflow.js';

/** Smaller calls are bounded by their number. */
const COUNTED_BYTES = 1024;
/** The calls that wait for one workflow all travel in its next task. */
const MOST_BYTES_PER_ACTOR = 4 * 1024 * 1024;

/** Counts the memory of the queries and updates that wait for workers, and of the actors that stay for them. */
export class CallRoom {
  private readonly holds = new Map<CachedWorkflow, Hold>();

  constructor(private readonly scope: ShardScope) {}

  /** Gives the bytes to keep with a call that may wait, or else its refusal. */
  admit(actor: CachedWorkflow, content: unknown): number | Problem {
    const bytes = heapBytes(content);
    if (bytes <= COUNTED_BYTES && !actor.isLarge) return 0;
    const { running } = this.scope.memory;
    const hold = this.holds.get(actor) ?? this.scope.hold(running);
    const own = actor.hold.account === running ? actor.hold.bytes : 0;
    if (!running.hasReserve(own) || (bytes > SMALL_BYTES && hold.bytes >= MOST_BYTES_PER_ACTOR)) {
      if (!this.holds.has(actor)) hold.close();
      return running.refuse().problem;
    }
    this.holds.set(actor, hold);
    hold.add(bytes);
    actor.hold.moveTo(running);
    return bytes;
  }

  /** Some of the actor's calls may have been answered. */
  recount(actor: CachedWorkflow): void {
    const hold = this.holds.size > 0 && this.holds.get(actor);
    if (!hold) return;
    const calls = [actor.queries, actor.updates, actor.task?.queries ?? [], actor.task?.updates ?? []].flat();
    hold.set(calls.reduce((sum, { bytes }) => sum + bytes, 0));
    if (hold.bytes > 0) return;
    hold.close();
    this.holds.delete(actor);
  }
}
