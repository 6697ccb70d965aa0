import { getOrAdd, pairKey } from '../../common/maps.js';
import { timeOf } from '../lists.js';
import type { Checkpoint, Mark } from '../store.js';
import { Expiries } from './expiries.js';
import type { Stamped } from './stamped.js';

export class Marks {
  readonly #marks = new Map<string, Stamped<Mark>>();
  readonly #expiries = new Map<number, Expiries>();

  apply({ shard, stamp, marks }: Checkpoint): void {
    const expiries = getOrAdd(this.#expiries, shard, () => new Expiries());
    for (const mark of marks) {
      const id = pairKey(mark.key, mark.requestId);
      if ((this.#marks.get(id)?.stamp ?? stamp) > stamp) continue;
      this.#marks.set(id, { ...mark, stamp });
      // A mark still holds at its `expiresAt`.
      expiries.set(id, mark.expiresAt + 1);
    }
    for (const id of expiries.takeDue(timeOf({ stamp }))) this.#marks.delete(id);
  }

  read(key: string, requestIds: string[]): Mark[] {
    const found = [...new Set(requestIds)].flatMap((requestId) => this.#marks.get(pairKey(key, requestId)) ?? []);
    return found.map(({ stamp, ...mark }) => mark);
  }
}
