import type { Refusal } from '../protocol/problem.js';
import type { ClientSettings } from './options.js';
import { ConnectionFault, type Transport } from './transport/transport.js';

const FIRST_DELAY = 40;
const LONGEST_DELAY = 1000;
const WARN_AFTER = 3000;
/** No runtime takes this long to say that it is unavailable, so a try that lasted longer was being served. */
const SERVED_AFTER = 120_000;

const lastWarnings = new WeakMap<Transport, number>();

/**
 * How long a call keeps trying. A `probe` gives up as on first contact. A `wait` sits out a restart, and an `execute`
 * does so once its workflow may have started. An `update` lasts as long as its handler, so silence is no fault to it.
 */
export type Patience = 'probe' | 'call' | 'update' | 'execute' | 'wait';

/** The failed tries of one call, from the first on. */
export class Outage {
  private began = performance.now();
  private triedAt = this.began;
  private tries = 0;
  private delivered = false;
  private warned = false;

  constructor(
    private readonly settings: ClientSettings,
    private readonly transport: Transport,
    private readonly patience: Patience,
  ) {}

  /** The wait before the next try, or undefined to give up. */
  delayAfter(refusal: Refusal): number | undefined {
    const { code, retryAfter = 0, details, message } = refusal.problem;
    if (code !== 'UNAVAILABLE' && code !== 'OVERLOADED') return undefined;
    const kind = refusal instanceof ConnectionFault ? refusal.kind : undefined;
    const now = performance.now();
    const served = kind === 'silent' ? this.patience === 'update' : now - this.triedAt > SERVED_AFTER;
    if (served) [this.began, this.tries] = [now, 0];
    this.delivered ||= kind === 'broken' || kind === 'silent' || details?.runId !== undefined;

    const elapsed = now - this.began;
    const left = this.budget(code === 'OVERLOADED') - elapsed;
    if (left <= retryAfter) return undefined;
    if (elapsed > WARN_AFTER && !this.warned) {
      this.warned = true;
      this.warn(message);
    }
    // Jitter keeps callers who failed together from coming back together.
    const backoff = Math.min(FIRST_DELAY * 2 ** this.tries++, LONGEST_DELAY) * (0.5 + Math.random() / 2);
    const delay = Math.min(retryAfter + backoff, left);
    this.triedAt = now + delay;
    return delay;
  }

  /** What to tell the caller when it gives up on a connection. */
  describe(fault: ConnectionFault): string {
    const { url, reached } = this.transport;
    const reason = fault.problem.message;
    if (!reached && fault.kind === 'silent') {
      return `Perdure at ${url} gave ${reason}. Look at the node's log and at its /readyz.`;
    }
    if (!reached)
      return `Cannot reach Perdure at ${url}: ${reason}. Start it with "perdure dev", or set url or PERDURE_URL.`;
    const seconds = ((performance.now() - this.began) / 1000).toFixed(1);
    return `Perdure at ${url} stopped answering, and ${seconds} s of retries did not help: ${reason}.`;
  }

  private budget(overloaded: boolean): number {
    const { connectTimeout, retryTimeout, outageTimeout } = this.settings;
    if (this.patience === 'probe' || !(this.transport.reached || overloaded)) return connectTimeout;
    const waits = this.patience === 'wait' || (this.patience === 'execute' && this.delivered);
    return waits ? outageTimeout : retryTimeout;
  }

  /** A thousand waiting calls make one line between them, not a thousand. */
  private warn(reason: string): void {
    const now = performance.now();
    if (now - (lastWarnings.get(this.transport) ?? Number.NEGATIVE_INFINITY) < 10 * WARN_AFTER) return;
    lastWarnings.set(this.transport, now);
    this.settings.logger.warn('Perdure is not taking calls; still trying', { url: this.transport.url, reason });
  }
}
