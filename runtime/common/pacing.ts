import { type Backoff, backoffMs } from '../../sdk/backoff.js';
import type { Clock } from './clock.js';

const RETRY_BACKOFF: Backoff = { firstMs: 100, longestMs: 1000 };
/** A try that comes this long after the last one is a first try again. */
const RESET_AFTER_MS = 30_000;

/** Spaces out tries that follow each other closely. The first goes at once. */
export class RetryPacer {
  private tries = 0;
  private lastTry = 0;
  private interrupt: (() => void) | undefined;

  constructor(private readonly clock: Clock) {}

  async wait(): Promise<void> {
    if (this.clock.now() - this.lastTry >= RESET_AFTER_MS) this.tries = 0;
    const delay = this.tries === 0 ? 0 : backoffMs(RETRY_BACKOFF, this.tries);
    this.tries++;
    await waitAtMost(this.clock, delay, (done) => {
      this.interrupt = done;
    });
    this.lastTry = this.clock.now();
  }

  /** Ends the wait in progress, and forgets the tries so far. */
  reset(): void {
    this.tries = 0;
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

/** Waits until `begin` calls its argument, but no longer than `timeoutMs`. */
export function waitAtMost(clock: Clock, timeoutMs: number, begin: (done: () => void) => void): Promise<void> {
  return new Promise((resolve) => {
    const cancel = clock.after(timeoutMs, resolve);
    begin(() => {
      cancel();
      resolve();
    });
  });
}
