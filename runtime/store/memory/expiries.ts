import { compareText } from '../order.js';
import { SortedList } from './sorted-list.js';

interface Expiry {
  at: number;
  id: string;
}

/** When things are to be dropped. Each shard needs its own, because each has a clock of its own. */
export class Expiries {
  readonly #times = new Map<string, number>();
  readonly #queue = new SortedList<Expiry>((left, right) => left.at - right.at || compareText(left.id, right.id));

  /** Replaces the earlier time of `id`. */
  set(id: string, at: number | undefined): void {
    const old = this.#times.get(id);
    if (old !== undefined) this.#queue.delete({ at: old, id });
    if (at === undefined) {
      this.#times.delete(id);
    } else {
      this.#times.set(id, at);
      this.#queue.put({ at, id });
    }
  }

  takeDue(now: number): string[] {
    const due = this.#queue.range({ at: Number.NEGATIVE_INFINITY, id: '' }, ({ at }) => at <= now).map(({ id }) => id);
    for (const id of due) this.set(id, undefined);
    return due;
  }
}
