import type { CarriedSignal } from '../../protocol/worker.js';

/** A signal that nothing has taken yet. `index` is its place in the history. */
export interface ReceivedSignal extends CarriedSignal {
  index: number;
}

/** Past this many names the runtime is told only the total, since it stores each answer's list. */
const MAX_COUNTED_NAMES = 100;

/** Unread messages, by name and in the order of their arrival. */
export class Mailbox<Message extends ReceivedSignal = ReceivedSignal> {
  size = 0;
  /** The lowest index of those that were taken. */
  firstTaken = Infinity;
  readonly #byName = new Map<string, Message[]>();

  add(message: Message): void {
    const queue = this.#byName.get(message.name);
    if (queue) queue.push(message);
    else this.#byName.set(message.name, [message]);
    this.size++;
  }

  oldestNamed(name: string): Message | undefined {
    return this.#byName.get(name)?.[0];
  }

  /** The oldest message for which `takers` has a taker that `accepts` allows. */
  oldestFor<Taker>(
    takers: ReadonlyMap<string, Taker>,
    accepts: (taker: Taker, message: Message) => boolean,
  ): Message | undefined {
    let oldest: Message | undefined;
    for (const name of (takers.size < this.#byName.size ? takers : this.#byName).keys()) {
      const message = this.oldestNamed(name);
      const taker = takers.get(name);
      if (message && taker && (!oldest || message.index < oldest.index) && accepts(taker, message)) oldest = message;
    }
    return oldest;
  }

  /** Removes a message that is the oldest of its name. */
  take({ name, index }: Message): void {
    this.firstTaken = Math.min(this.firstTaken, index);
    const queue = this.#byName.get(name);
    queue?.shift();
    if (queue?.length === 0) this.#byName.delete(name);
    this.size--;
  }

  countByName(): [name: string, count: number][] | undefined {
    if (this.#byName.size > MAX_COUNTED_NAMES) return undefined;
    return Array.from(this.#byName, ([name, queue]) => [name, queue.length]);
  }

  unread(): CarriedSignal[] {
    const messages = [...this.#byName.values()].flat().sort((a, b) => a.index - b.index);
    return messages.map(({ index: _, ...message }) => message);
  }
}
