import { randomBytes } from 'node:crypto';

/** The runtime's only source of time and chance, so that tests and the simulator can replace both. */
export interface Clock {
  /** Whole milliseconds since the Unix epoch. */
  now(): number;
  /** Returns a function that cancels the timer. The runtime never asks for more than an hour. */
  after(milliseconds: number, callback: () => void): () => void;
  /** Runs the callback once the I/O that is ready now has been handled. */
  defer(callback: () => void): void;
  /** 128 unguessable bits, as text. */
  entropy(): string;
}

const ENTROPY_BYTES = 16;
let pool = Buffer.alloc(0);
let used = 0;

export const systemClock: Clock = {
  now: () => Date.now(),
  after(milliseconds, callback) {
    const timer = setTimeout(callback, milliseconds);
    return () => clearTimeout(timer);
  },
  defer(callback) {
    setImmediate(callback);
  },
  entropy() {
    // One system call serves many runs.
    if (used === pool.length) [pool, used] = [randomBytes(ENTROPY_BYTES * 256), 0];
    used += ENTROPY_BYTES;
    return pool.toString('base64url', used - ENTROPY_BYTES, used);
  },
};
