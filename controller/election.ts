import type { Logger } from '../sdk/client/index.js';
import { after, linkedController, messageOf } from '../sdk/client/toolkit.js';
import { jittered, pause } from './delays.js';
import type { Lease, LeaseStore } from './kubernetes/lease.js';

// Shares of the lease's duration. A leader stops well before anyone else may take its place.
const TRY_EVERY_SHARE = 1 / 7;
const TRY_TIMEOUT_SHARE = 1 / 3;
const GIVE_UP_AFTER_SHARE = 2 / 3;

export interface ElectionOptions {
  store: LeaseStore;
  identity: string;
  /** In milliseconds. */
  duration: number;
  logger: Logger;
}

/** The API server wants microseconds. */
const microTime = () => new Date().toISOString().replace('Z', '000Z');

/** Leader election on a Lease. It measures only elapsed time, so the replicas' clocks need not agree. */
export class Election {
  /** The lease as last seen, and since when it has been like that. */
  private seen: { lease: Lease; since: number } | undefined;

  constructor(private readonly options: ElectionOptions) {}

  /** Calls `lead` for each term that this replica wins, until `signal` aborts. `lead` must end when its term does. */
  async run(lead: (term: AbortSignal) => Promise<void>, signal: AbortSignal): Promise<void> {
    const { logger, identity, duration } = this.options;
    try {
      while (!signal.aborted) {
        const wonAt = await this.claim(signal);
        if (wonAt !== undefined) {
          logger.info('became the leader', { identity });
          await this.serveTerm(wonAt, lead, signal);
          if (!signal.aborted) logger.warn('lost the lease, and is standing by', { identity });
        }
        await pause(jittered(duration * TRY_EVERY_SHARE), signal);
      }
    } finally {
      await this.release();
    }
  }

  private async serveTerm(wonAt: number, lead: (term: AbortSignal) => Promise<void>, signal: AbortSignal) {
    const term = linkedController(signal);
    const renewing = this.renew(wonAt, term);
    try {
      await lead(term.signal);
    } finally {
      term.abort();
      term.release();
      await renewing;
    }
  }

  private async renew(wonAt: number, term: AbortController): Promise<void> {
    const { duration, identity } = this.options;
    const endAfter = (time: number) =>
      after(time + duration * GIVE_UP_AFTER_SHARE - performance.now(), () => term.abort());
    let spare = endAfter(wonAt);
    for (;;) {
      await pause(duration * TRY_EVERY_SHARE, term.signal);
      if (term.signal.aborted) return spare();
      const renewedAt = await this.claim(term.signal);
      if (renewedAt !== undefined) {
        spare();
        spare = endAfter(renewedAt);
      } else if (this.seen?.lease.spec.holderIdentity !== identity) {
        term.abort();
      }
    }
  }

  /** Takes or renews the lease if it may. Gives the time at which it asked, since that is when the lease may begin. */
  private async claim(signal: AbortSignal): Promise<number | undefined> {
    const { store, duration, logger } = this.options;
    const askedAt = performance.now();
    const call = { signal, timeout: duration * TRY_TIMEOUT_SHARE };
    try {
      const current = await store.read(call);
      if (current) this.note(current);
      if (current && this.isHeldByAnother()) return undefined;
      const written = await store.write({ metadata: current?.metadata ?? {}, spec: this.claimOn(current) }, call);
      if (!written) return undefined;
      this.note(written);
      return askedAt;
    } catch (error) {
      if (!signal.aborted) logger.warn('could not read or write the lease', { error: messageOf(error) });
      return undefined;
    }
  }

  private note(lease: Lease): void {
    if (lease.metadata.resourceVersion === this.seen?.lease.metadata.resourceVersion) return;
    this.seen = { lease, since: performance.now() };
  }

  private isHeldByAnother(): boolean {
    if (!this.seen) return false;
    const { holderIdentity, leaseDurationSeconds = 0 } = this.seen.lease.spec;
    const isFresh = performance.now() - this.seen.since < leaseDurationSeconds * 1000;
    return Boolean(holderIdentity) && holderIdentity !== this.options.identity && isFresh;
  }

  private claimOn(current: Lease | undefined): Lease['spec'] {
    const { identity, duration } = this.options;
    const renewal = { leaseDurationSeconds: Math.ceil(duration / 1000), renewTime: microTime() };
    if (current?.spec.holderIdentity === identity) return { ...current.spec, ...renewal };
    const leaseTransitions = current ? (current.spec.leaseTransitions ?? 0) + 1 : 0;
    return { ...renewal, holderIdentity: identity, acquireTime: renewal.renewTime, leaseTransitions };
  }

  /** Spares the next leader the wait. If it fails, the lease runs out by itself. */
  private async release(): Promise<void> {
    const { store, identity, duration, logger } = this.options;
    if (this.seen?.lease.spec.holderIdentity !== identity) return;
    const call = { timeout: duration * TRY_TIMEOUT_SHARE };
    try {
      const current = await store.read(call);
      if (current?.spec.holderIdentity !== identity) return;
      await store.write({ ...current, spec: { ...current.spec, holderIdentity: '' } }, call);
    } catch (error) {
      logger.warn('could not release the lease', { error: messageOf(error) });
    }
  }
}
