/** What the cache must know of a function to choose which one to drop. */
export interface Cached {
  /** It holds the body of a `ctx.run` that has no outcome yet. */
  readonly hasLocalWork: boolean;
  readonly hasConcluded: boolean;
}

/** Dropping a function that holds a local activity wastes a task, so these are kept even when the cache is tiny. */
const MIN_HELD = 10_000;
/** A finished function is needed again only if a signal crossed its conclusion, which shows within moments. */
const MAX_CONCLUDED = 256;

class Shelf<Entry> extends Map<string, Entry> {
  readonly #capacity: number;

  constructor(capacity: number) {
    super();
    this.#capacity = capacity;
  }

  put(key: string, entry: Entry): void {
    this.set(key, entry);
    if (this.size > this.#capacity) this.delete(this.keys().next().value as string);
  }
}

/** The running functions of one worker. The one that was stored longest ago is dropped first. */
export class FunctionCache<Entry extends Cached> {
  readonly #waiting: Shelf<Entry>;
  readonly #held: Shelf<Entry>;
  readonly #concluded: Shelf<Entry>;

  constructor(capacity: number) {
    this.#waiting = new Shelf(capacity);
    this.#held = new Shelf(Math.max(capacity, MIN_HELD));
    this.#concluded = new Shelf(Math.min(capacity, MAX_CONCLUDED));
  }

  get size(): number {
    return this.#waiting.size + this.#held.size + this.#concluded.size;
  }

  get(key: string): Entry | undefined {
    return this.#waiting.get(key) ?? this.#held.get(key) ?? this.#concluded.get(key);
  }

  put(key: string, entry: Entry): void {
    this.delete(key);
    if (entry.hasConcluded) this.#concluded.put(key, entry);
    else if (entry.hasLocalWork) this.#held.put(key, entry);
    else this.#waiting.put(key, entry);
  }

  delete(key: string): void {
    this.#waiting.delete(key);
    this.#held.delete(key);
    this.#concluded.delete(key);
  }

  clear(): void {
    this.#waiting.clear();
    this.#held.clear();
    this.#concluded.clear();
  }
}
