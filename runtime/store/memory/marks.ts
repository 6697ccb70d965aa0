import { getOrAdd, pairKey } from '../maps.js';
import type { Checkpoint, Mark } from '../store.js';
import { SortedList } from './sorted-list.js';
import type { Stamped } from './stamped.js';

interface Expiry {
  at: number;
  id: string;
}

const compareExpiries = (left: Expiry, right: Expiry) =>
  left.at - right.at || (left.id < right.id ? -1 : Number(left.id > right.id));

export class Marks {
  readonly #marks = new Map<string, Stamped<Mark>>();
  /** By shard, because each has a clock of its own. */
  readonly #expiries = new Map<number, SortedList<Expiry>>();

  apply({ shard, stamp, marks }: Checkpoint): void {
    const expiries = getOrAdd(this.#expiries, shard, () => new SortedList(compareExpiries));
    for (const mark of marks) {
      const id = pairKey(mark.key, mark.requestId);
      const old = this.#marks.get(id);
      if (old && old.stamp > stamp) continue;
      if (old) expiries.delete({ at: old.expiresAt, id });
      this.#marks.set(id, { ...mark, stamp });
      expiries.put({ at: mark.expiresAt, id });
    }
    const now = Math.floor(stamp / 1000);
    for (const expiry of expiries.range({ at: Number.NEGATIVE_INFINITY, id: '' }, ({ at }) => at < now)) {
      expiries.delete(expiry);
      this.#marks.delete(expiry.id);
    }
  }

  read(key: string, requestIds: string[]): Mark[] {
    const found = [...new Set(requestIds)].flatMap((requestId) => this.#marks.get(pairKey(key, requestId)) ?? []);
    return found.map(({ stamp, ...mark }) => mark);
  }
}
