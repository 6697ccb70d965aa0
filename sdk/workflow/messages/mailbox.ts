import type { CarriedSignal } from '../../protocol/worker.js';

/** A signal that nothing has taken yet. `index` is its place in the history. */
export interface Letter extends CarriedSignal {
  index: number;
}

/** Unread signals, by name and in the order of their arrival. */
export class Mailbox {
  size = 0;
  readonly #byName = new Map<string, Letter[]>();

  add(letter: Letter): void {
    const queue = this.#byName.get(letter.name);
    if (queue) queue.push(letter);
    else this.#byName.set(letter.name, [letter]);
    this.size++;
  }

  /** The oldest letter for which `takers` has a taker that `accepts` allows. */
  oldestFor<Taker>(takers: ReadonlyMap<string, Taker>, accepts: (taker: Taker) => boolean): Letter | undefined {
    let oldest: Letter | undefined;
    for (const name of (takers.size < this.#byName.size ? takers : this.#byName).keys()) {
      const letter = this.#byName.get(name)?.[0];
      const taker = takers.get(name);
      if (letter && taker && (!oldest || letter.index < oldest.index) && accepts(taker)) oldest = letter;
    }
    return oldest;
  }

  /** Removes a letter that `oldestFor` gave. */
  take({ name }: Letter): void {
    const queue = this.#byName.get(name);
    queue?.shift();
    if (queue?.length === 0) this.#byName.delete(name);
    this.size--;
  }

  unread(): CarriedSignal[] {
    const letters = [...this.#byName.values()].flat().sort((a, b) => a.index - b.index);
    return letters.map(({ index: _, ...signal }) => signal);
  }
}
