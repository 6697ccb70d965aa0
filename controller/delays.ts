import { type Backoff, sleep } from '../sdk/client/toolkit.js';

/** The largest part of a wait that chance takes off, so that what began together drifts apart. */
const JITTER = 0.2;

export function jittered(milliseconds: number): number {
  return milliseconds * (1 - JITTER * Math.random());
}

export function backoffUpTo(longestMs: number): Backoff {
  return { firstMs: 50, longestMs, jitter: JITTER };
}

/** Resolves early when the signal aborts. */
export function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  return sleep(milliseconds, signal).catch(() => {});
}
