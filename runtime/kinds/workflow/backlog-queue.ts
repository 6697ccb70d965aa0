import type { Receiver } from '../../contracts/inbox.js';
import type { TaskCapability } from '../../matching/task-type.js';
import { toReceiver, toStoredLane } from '../../shard/outbox-lane.js';

/** What the actors of one backlog wait for. */
export interface BacklogKey {
  readonly kind: 'workflow' | 'activity' | 'blocked';
  readonly namespace: string;
  readonly taskQueue: string;
  readonly type: string;
  /** They also wait for room in the outbox's lane to this receiver. */
  readonly throttledBy?: Receiver;
  readonly capability?: TaskCapability;
}

/** The name under which a queue's rows are stored. */
export function nameOf({ kind, namespace, taskQueue, type, throttledBy, capability }: BacklogKey): string {
  const lane = throttledBy === undefined ? null : toStoredLane(throttledBy);
  const rest = capability ? [lane, capability] : lane === null ? [] : [lane];
  return JSON.stringify([kind, namespace, taskQueue, type, ...rest]);
}

function keyOf(name: string): BacklogKey {
  const [kind, namespace, taskQueue, type, lane = null, capability] = JSON.parse(name);
  return { kind, namespace, taskQueue, type, throttledBy: lane === null ? undefined : toReceiver(lane), capability };
}

export interface ParkedRow {
  readonly position: number;
  /** Enough for the actor's row, as far as is known. */
  maxBytes: number;
  isLoading: boolean;
}

/** One shard's actors that wait for the same thing. Tasks are given out from memory, which the stored rows refill. */
export class BacklogQueue<Actor> {
  readonly key: BacklogKey;
  /** The waiting actors that are in memory, in the order of their turns. */
  readonly inMemory = new Set<Actor>();
  /** Those of them without a row, which cannot leave memory yet. */
  readonly unstored = new Set<Actor>();
  /** Those whose row was read, with its position. The stored head stays at or below it. */
  readonly loaded = new Map<Actor, number>();
  /** The rows that were read but whose actors there was no room to keep, by key. They too hold the stored head back. */
  readonly parked = new Map<string, ParkedRow>();
  /** Rows below `readEnd` were read, rows below `durableEnd` can be, and `tail` is the next to write. */
  readEnd = 0;
  durableEnd = 0;
  tail = 0;
  isReading = false;
  /** The head and tail of the last checkpoint, and the position below which rows were dropped. */
  savedHead = 0;
  savedTail = 0;
  droppedBelow = 0;
  /** Whether its tasks were being given out when the shard last advanced. */
  isServed = false;

  constructor(readonly name: string) {
    this.key = keyOf(name);
  }

  /** The first row that a new owner would need. */
  get head(): number {
    let head = this.readEnd;
    for (const position of this.loaded.values()) head = Math.min(head, position);
    for (const { position } of this.parked.values()) head = Math.min(head, position);
    return head;
  }

  /** Counts the rows of actors that have stopped waiting too, until they are read. */
  get waiting(): number {
    return this.tail - this.readEnd + this.loaded.size + this.parked.size + this.unstored.size;
  }

  get isEmpty(): boolean {
    return this.inMemory.size + this.parked.size === 0 && this.readEnd === this.tail;
  }

  remove(actor: Actor): void {
    this.inMemory.delete(actor);
    this.unstored.delete(actor);
    this.loaded.delete(actor);
  }

  /** An actor needs only one row. */
  park(key: string, position: number, maxBytes: number): void {
    if (!this.parked.has(key)) this.parked.set(key, { position, maxBytes, isLoading: false });
  }

  /** Makes that the actor's row, if it still waits here and has no other. */
  attach(actor: Actor, position: number): void {
    if (!this.inMemory.has(actor) || this.loaded.has(actor)) return;
    this.unstored.delete(actor);
    this.loaded.set(actor, position);
  }

  /** Gives the actor a new row at the tail, so that the head can pass its old one. */
  moveToTail(actor: Actor): void {
    if (this.loaded.delete(actor)) this.unstored.add(actor);
  }
}
