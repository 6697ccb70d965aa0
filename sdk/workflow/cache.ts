/** What the cache must know of a function to choose which one to drop. */
export interface Cached {
  /** It holds the body of a `ctx.run` that has no outcome yet. */
  readonly hasLocalWork: boolean;
  readonly hasConcluded: boolean;
  readonly bytes: number;
  /** Above 0, running code keeps it in memory, so dropping it would free nothing. */
  readonly pins: number;
}

/** Dropping a function that holds a local activity wastes a task, so these are kept even when the cache is tiny. */
const MIN_HELD_FUNCTIONS = 10_000;
/** A finished function is needed again only if a signal arrived while its conclusion was on its way to the node. */
const MAX_CONCLUDED_FUNCTIONS = 256;

interface Slot<Entry> {
  readonly runId: string;
  entry: Entry | undefined;
  /** As they were when it was stored. */
  bytes: number;
  list?: LruList<Entry>;
  older?: Slot<Entry>;
  newer?: Slot<Entry>;
}

/** Slots, oldest first. It is a linked list because a `Map` that is reordered at every task keeps rebuilding itself. */
class LruList<Entry> {
  size = 0;
  oldest: Slot<Entry> | undefined;
  #newest: Slot<Entry> | undefined;

  constructor(readonly capacity: number) {}

  add(slot: Slot<Entry>): void {
    slot.list = this;
    slot.older = this.#newest;
    if (this.#newest) this.#newest.newer = slot;
    else this.oldest = slot;
    this.#newest = slot;
    this.size++;
  }

  remove(slot: Slot<Entry>): void {
    const { older, newer } = slot;
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
    slot.older = undefined;
    slot.newer = undefined;
    this.size--;
  }
}

/** The running functions of one worker. The one that was stored longest ago is dropped first. */
export class FunctionCache<Entry extends Cached> {
  bytes = 0;
  readonly #slots = new Map<string, Slot<Entry>>();
  readonly #waiting: LruList<Entry>;
  readonly #held: LruList<Entry>;
  readonly #concluded: LruList<Entry>;

  constructor(capacity: number) {
    this.#waiting = new LruList(capacity);
    this.#held = new LruList(Math.max(capacity, MIN_HELD_FUNCTIONS));
    this.#concluded = new LruList(Math.min(capacity, MAX_CONCLUDED_FUNCTIONS));
  }

  get size(): number {
    return this.#slots.size;
  }

  get(runId: string): Entry | undefined {
    return this.#slots.get(runId)?.entry;
  }

  put(runId: string, entry: Entry): void {
    const known = this.#slots.get(runId);
    const slot: Slot<Entry> = known ?? { runId, entry, bytes: 0 };
    if (known) known.list?.remove(known);
    else this.#slots.set(runId, slot);
    const { bytes } = entry;
    this.bytes += bytes - slot.bytes;
    slot.bytes = bytes;
    slot.entry = entry;
    const list = this.#listFor(entry);
    list.add(slot);
    if (list.oldest && list.size > list.capacity) this.delete(list.oldest.runId);
  }

  delete(runId: string): void {
    const slot = this.#slots.get(runId);
    if (!slot) return;
    slot.list?.remove(slot);
    this.#slots.delete(runId);
    this.bytes -= slot.bytes;
    // A table that the map has outgrown may still point to the slot, and must not keep the function alive.
    slot.entry = undefined;
  }

  /** Drops the function that is least likely to be missed. Tells whether there was one. */
  evictOne(): boolean {
    for (const list of [this.#concluded, this.#waiting, this.#held]) {
      let slot = list.oldest;
      while (slot?.entry?.pins) slot = slot.newer;
      if (!slot) continue;
      this.delete(slot.runId);
      return true;
    }
    return false;
  }

  clear(): void {
    for (const runId of this.#slots.keys()) this.delete(runId);
  }

  #listFor({ hasConcluded, hasLocalWork }: Entry): LruList<Entry> {
    if (hasConcluded) return this.#concluded;
    return hasLocalWork ? this.#held : this.#waiting;
  }
}
