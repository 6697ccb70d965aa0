import type { Clock } from './clock.js';

const FIRST_DELAY = 100;
const LAST_DELAY = 1000;
/** A try that comes this long after the last one is a first try again. */
const CALM = 30_000;

/** Spaces out tries that follow each other closely. The first goes at once. */
export class Backoff {
  private delay = 0;
  private lastTry = 0;
  private interrupt: (() => void) | undefined;

  constructor(private readonly clock: Clock) {}

  async wait(): Promise<void> {
    const delay = this.clock.now() - this.lastTry >= CALM ? 0 : this.delay;
    this.delay = Math.min(Math.max(2 * delay, FIRST_DELAY), LAST_DELAY);
    await waitAtMost(this.clock, delay, (done) => {
      this.interrupt = done;
    });
    this.lastTry = this.clock.now();
  }

  /** Ends the wait in progress, and forgets the tries so far. */
  reset(): void {
    this.delay = 0;
    this.interrupt?.();
  }
}

/** Lets callers share calls of `run`, one at a time. Each gets the result of one that began after it asked. */
export function coalesce<Result>(run: () => Promise<Result>): () => Promise<Result> {
  let running: Promise<unknown> = Promise.resolve();
  let next: Promise<Result> | undefined;
  return () => {
    if (!next) {
      next = running.then(() => {
        next = undefined;
        return run();
      });
      running = next.catch(() => {});
    }
    return next;
  };
}

/** Waits until `begin` calls its argument, but no longer than `patience` milliseconds. */
export function waitAtMost(clock: Clock, patience: number, begin: (done: () => void) => void): Promise<void> {
  return new Promise((resolve) => {
    const cancel = clock.after(patience, resolve);
    begin(() => {
      cancel();
      resolve();
    });
  });
}
