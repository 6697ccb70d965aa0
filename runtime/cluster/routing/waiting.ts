import { Refusal } from '../../../sdk/protocol/problem.js';
import type { Clock } from '../../common/clock.js';

/** How long a request waits for a shard that nobody serves. Less than a client waits, so that it hears the cause. */
export const OWNER_TIMEOUT_MS = 20_000;
/** Replaces that on a node that is cut off from its peers, since the caller does better at another. */
export const CUT_OFF_TIMEOUT_MS = 500;
export const MAX_WAITING_REQUESTS = 200_000;
const SWEEP_INTERVAL_MS = 250;

export interface Waiter {
  shard: number;
  signal: AbortSignal | undefined;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

export function unavailable(shard: number, why: string): Refusal {
  return new Refusal({ code: 'UNAVAILABLE', message: `Shard ${shard} did not answer. ${why}`, details: { shard } });
}

export function stopping(): Refusal {
  return new Refusal({ code: 'UNAVAILABLE', message: 'This node is shutting down.' });
}

/** One timer for all waiting requests, in place of a timer and an abort listener for each. It rests when there are none. */
export class Sweeper {
  private cancel: (() => void) | undefined;

  /** `sweep` tells whether any request is left. */
  constructor(
    private readonly clock: Clock,
    private readonly sweep: (now: number) => boolean,
  ) {}

  start(): void {
    this.cancel ??= this.clock.after(SWEEP_INTERVAL_MS, () => {
      this.cancel = undefined;
      if (this.sweep(this.clock.now())) this.start();
    });
  }

  stop(): void {
    this.cancel?.();
    this.cancel = undefined;
  }
}
