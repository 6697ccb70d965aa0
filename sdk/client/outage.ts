import { type Backoff, backoffMs } from '../backoff.js';
import type { Refusal } from '../protocol/problem.js';
import type { ClientSettings } from './options.js';
import { adviceOn } from './transport/advice.js';
import { ConnectionFault, type Transport } from './transport/transport.js';

const RETRY_BACKOFF: Backoff = { firstMs: 40, longestMs: 1000, jitter: 0.5 };
const WARN_AFTER_MS = 3000;
/** No runtime takes this long to say that it is unavailable, so a try that lasted longer was being served. */
const SERVED_AFTER_MS = 120_000;

const lastWarnings = new WeakMap<Transport, number>();

/**
 * Decides how long a call keeps trying:
 * - `probe`: for `connectTimeout`, like any call before the runtime was first reached.
 * - `call`: for `retryTimeout`.
 * - `update`: the same, but a try that got no answer does not count, since the handler may still be running.
 * - `wait`: for `outageTimeout`, which outlasts a restart.
 * - `execute`: like a `call` until its workflow may have started, and then like a `wait`.
 */
export type RetryMode = 'probe' | 'call' | 'update' | 'execute' | 'wait';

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
    private readonly retryMode: RetryMode,
  ) {}

  /** The wait before the next try, or undefined to give up. */
  delayAfter(refusal: Refusal): number | undefined {
    const { code, retryAfter = 0, details, message } = refusal.problem;
    if (code !== 'UNAVAILABLE' && code !== 'OVERLOADED') return undefined;
    const kind = refusal instanceof ConnectionFault ? refusal.kind : undefined;
    const now = performance.now();
    const served = kind === 'silent' ? this.retryMode === 'update' : now - this.triedAt > SERVED_AFTER_MS;
    if (served) [this.began, this.tries] = [now, 0];
    this.delivered ||= kind === 'broken' || kind === 'silent' || details?.runId !== undefined;

    const elapsed = now - this.began;
    const left = this.budget(code === 'OVERLOADED') - elapsed;
    if (left <= retryAfter) return undefined;
    if (elapsed > WARN_AFTER_MS && !this.warned) {
      this.warned = true;
      this.warn(message);
    }
    const delay = Math.min(retryAfter + backoffMs(RETRY_BACKOFF, ++this.tries), left);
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
    if (!reached) return `Cannot reach Perdure at ${url}: ${reason}. ${adviceOn(url, reason) ?? ''}`.trimEnd();
    const seconds = ((performance.now() - this.began) / 1000).toFixed(1);
    return `Perdure at ${url} stopped answering, and ${seconds} s of retries did not help: ${reason}.`;
  }

  private budget(overloaded: boolean): number {
    const { connectTimeout, retryTimeout, outageTimeout } = this.settings;
    if (this.retryMode === 'probe' || !(this.transport.reached || overloaded)) return connectTimeout;
    const waits = this.retryMode === 'wait' || (this.retryMode === 'execute' && this.delivered);
    return waits ? outageTimeout : retryTimeout;
  }

  /** A thousand waiting calls make one line between them, not a thousand. */
  private warn(reason: string): void {
    const now = performance.now();
    if (now - (lastWarnings.get(this.transport) ?? Number.NEGATIVE_INFINITY) < 10 * WARN_AFTER_MS) return;
    lastWarnings.set(this.transport, now);
    this.settings.logger.warn('Perdure is not taking calls; still trying', { url: this.transport.url, reason });
  }
}
