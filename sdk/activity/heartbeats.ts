import type { Payload } from '../protocol/json.js';
import type { AttemptTask } from '../protocol/worker.js';

const LONGEST_INTERVAL_MS = 5000;

/** Sends an attempt's first heartbeat at once, and from then on only the latest of each interval. */
export class HeartbeatThrottle {
  /** The last details given, sent or not. */
  details: Payload | undefined;
  readonly #interval: number;
  readonly #isWatched: boolean;
  #unsent: 'beat' | 'details' | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    { timeout, heartbeatTimeout }: Pick<AttemptTask, 'timeout' | 'heartbeatTimeout'>,
    private readonly send: (details: Payload | undefined) => void,
  ) {
    // An attempt that times out leaves only what it had sent, so a short one sends more often.
    this.#interval = Math.min(LONGEST_INTERVAL_MS, timeout / 4, (heartbeatTimeout ?? Infinity) / 3);
    this.#isWatched = heartbeatTimeout !== undefined;
  }

  beat(details: Payload | undefined): void {
    if (details !== undefined) {
      this.details = details;
      this.#unsent = 'details';
    } else if (this.#isWatched) this.#unsent ??= 'beat';
    if (!this.#timer) this.#tick();
  }

  /** What was sent may have been lost with a connection or a shard's owner. */
  repeat(): void {
    this.beat(this.details);
    this.flush();
  }

  flush(): void {
    const unsent = this.#unsent;
    this.#unsent = undefined;
    if (unsent) this.send(unsent === 'details' ? this.details : undefined);
  }

  stop(): void {
    clearTimeout(this.#timer);
  }

  #tick(): void {
    this.#timer = this.#unsent && setTimeout(() => this.#tick(), this.#interval).unref();
    this.flush();
  }
}
