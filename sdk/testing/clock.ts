import { type Clock, systemClock } from '../../runtime/common/clock.js';

// Taken now, so that a test's fake timers cannot stop the runtime.
const { setTimeout, clearTimeout, setImmediate } = globalThis;
const elapsed = performance.now.bind(performance);

interface Timer {
  at: number;
  callback(): void;
  real?: NodeJS.Timeout;
}

/** A clock that runs at the normal pace, and can also jump ahead. */
export class SkippingClock implements Clock {
  /** Called after each of the runtime's callbacks. */
  onTurn = (): void => {};
  readonly entropy = systemClock.entropy;
  readonly #timers = new Set<Timer>();
  #offset: number;

  constructor(startTime: number) {
    this.#offset = startTime - elapsed();
  }

  now(): number {
    return Math.floor(this.#offset + elapsed());
  }

  after(milliseconds: number, callback: () => void): () => void {
    const timer = { at: this.now() + milliseconds, callback };
    this.#timers.add(timer);
    this.#arm(timer);
    return () => this.#remove(timer);
  }

  defer(callback: () => void): void {
    setImmediate(() => {
      callback();
      this.onTurn();
    });
  }

  /** Fires the timers that it passes before it returns. It never goes back. */
  jumpTo(time: number): void {
    this.#offset += Math.max(0, time - this.now());
    for (const timer of [...this.#timers].sort((a, b) => a.at - b.at)) {
      if (!this.#timers.has(timer)) continue;
      if (timer.at <= this.now()) this.#fire(timer);
      else this.#arm(timer);
    }
  }

  #arm(timer: Timer): void {
    clearTimeout(timer.real);
    timer.real = setTimeout(() => this.#fire(timer), Math.max(0, timer.at - this.now()));
  }

  #fire(timer: Timer): void {
    this.#remove(timer);
    timer.callback();
    this.onTurn();
  }

  #remove(timer: Timer): void {
    clearTimeout(timer.real);
    this.#timers.delete(timer);
  }
}
