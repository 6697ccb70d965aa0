import type { CarriedSignal } from '../../protocol/worker.js';

/** A signal that nothing has taken yet. `index` is its place in the history. */
export interface ReceivedSignal extends CarriedSignal {
  index: number;
}

/** Unread signals, by name and in the order of their arrival. */
export class Mailbox {
  size = 0;
  readonly #byName = new Map<string, ReceivedSignal[]>();

  add(signal: ReceivedSignal): void {
    const queue = this.#byName.get(signal.name);
    if (queue) queue.push(signal);
    else this.#byName.set(signal.name, [signal]);
    this.size++;
  }

  /** The oldest signal for which `takers` has a taker that `accepts` allows. */
  oldestFor<Taker>(takers: ReadonlyMap<string, Taker>, accepts: (taker: Taker) => boolean): ReceivedSignal | undefined {
    let oldest: ReceivedSignal | undefined;
    for (const name of (takers.size < this.#byName.size ? takers : this.#byName).keys()) {
      const signal = this.#byName.get(name)?.[0];
      const taker = takers.get(name);
      if (signal && taker && (!oldest || signal.index < oldest.index) && accepts(taker)) oldest = signal;
    }
    return oldest;
  }

  /** Removes a signal that `oldestFor` gave. */
  take({ name }: ReceivedSignal): void {
    const queue = this.#byName.get(name);
    queue?.shift();
    if (queue?.length === 0) this.#byName.delete(name);
    this.size--;
  }

  unread(): CarriedSignal[] {
    const signals = [...this.#byName.values()].flat().sort((a, b) => a.index - b.index);
    return signals.map(({ index: _, ...signal }) => signal);
  }
}
