import { sleep } from '../sdk/client/toolkit.js';

const FIRST_BACKOFF = 50;
const LONGEST_BACKOFF = 30_000;

/** Up to a fifth less, so that what began together drifts apart. */
export function jittered(milliseconds: number): number {
  return milliseconds * (1 - Math.random() / 5);
}

/** The wait after this many failures in a row. */
export function backoff(failures: number, longest = LONGEST_BACKOFF): number {
  return jittered(Math.min(FIRST_BACKOFF * 2 ** (failures - 1), longest));
}

/** Resolves early when the signal aborts. */
export function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  return sleep(milliseconds, signal).catch(() => {});
}
