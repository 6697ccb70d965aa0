/** How the waits between tries grow: each is twice the one before, from `firstMs` up to `longestMs`. */
export interface Backoff {
  firstMs: number;
  longestMs: number;
  /** The largest part of a wait, from 0 to 1, that chance takes off, so that those who failed together come back apart. */
  jitter?: number;
}

/** The wait after this many failures in a row, counted from 1. */
export function backoffMs({ firstMs, longestMs, jitter = 0 }: Backoff, failures: number): number {
  const wait = Math.min(firstMs * 2 ** (failures - 1), longestMs);
  return jitter === 0 ? wait : wait * (1 - jitter * Math.random());
}
