import { textBytes } from '../common/heap-bytes.js';
import { invariant } from '../common/invariant.js';
import type { Hold } from '../common/memory-budget.js';
import type { CachedActor } from './actor.js';
import type { ActorCache } from './actor-cache.js';
import { Batch, type Change } from './batch.js';
import type { Effect } from './effects.js';
import type { StoredMark } from './format.js';
import type { ShardScope } from './scope.js';

/** Fills the open batch. This is the one way in which a shard changes an actor or promises anything. */
export class Batches {
  open = new Batch(1);
  /** The serial of the last batch that is committed. */
  committedSerial = 0;
  /** The next inbox offset to read. Every record carries it. */
  offset: number | undefined;

  constructor(
    private readonly scope: ShardScope,
    private readonly actors: ActorCache,
    private readonly changes: Hold,
  ) {}

  record(actor: CachedActor, event: unknown): void {
    const text = JSON.stringify(event);
    this.changeOf(actor).events.push(text);
    // The actor counts the event too, but only `changes` holds inputs back, so it must see one that far outgrows its text.
    const bytes = actor.change(event, text);
    this.count(text, Math.max(0, bytes - 2 * text.length));
  }

  /** The open batch has gained this JSON. `valueBytes` is for a value that is kept with it. */
  count(text: string, valueBytes = 0): void {
    this.open.bytes += text.length;
    // It is kept until a checkpoint, and is copied into the record.
    this.changes.add(2 * textBytes(text) + valueBytes);
  }

  mark(actor: CachedActor, mark: StoredMark): void {
    const change = this.changeOf(actor);
    change.marks ??= [];
    change.marks.push(mark);
    actor.marks.add(mark);
  }

  /** The effect follows once all that happened so far is durable, and the shard was still ours at some time after now. */
  afterCommit(effect: Effect): void {
    this.open.effects.push(effect);
    this.scope.wake();
  }

  /** Like `afterCommit`, for an effect that someone waits for. */
  promptlyAfterCommit(effect: Effect): void {
    this.open.effects.push(effect);
    this.hurry();
  }

  /** Makes the open batch leave at the first chance, even if it is empty. */
  hurry(): void {
    this.open.isAwaited = true;
    this.scope.wake();
  }

  /** Returns the open batch, and begins the next. */
  close(): Batch {
    const batch = this.open;
    for (const [sender, number] of batch.received) batch.effects.push({ kind: 'confirm', sender, number });
    this.open = new Batch(batch.serial + 1);
    return batch;
  }

  private changeOf(actor: CachedActor): Change {
    let change = this.open.changes.get(actor);
    if (!change) {
      const { key } = actor;
      invariant(!actor.loading && this.actors.peek(key) === actor, 'only a loaded, cached actor changes', { key });
      change = { fresh: actor.state === undefined, events: [] };
      this.open.changes.set(actor, change);
      this.actors.dirty.add(actor);
      actor.changedIn = this.open.serial;
      actor.usedAt = this.scope.now();
    }
    this.actors.touch(actor);
    return change;
  }
}
