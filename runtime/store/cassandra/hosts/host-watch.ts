import type { Clock } from '../../../common/clock.js';
import { getOrAdd } from '../../../common/maps.js';
import type { ServerHealth } from '../../../common/server-health.js';
import { Probe, TICK_MS } from './probe.js';

const REPORT_TICKS = 12;
/** From a stall, which is itself noticed after five ticks. */
const REPORT_CUT_OFF_TICKS = 8;
/** By then every request on the connection has timed out. TCP alone would resend only at ever longer intervals. */
const RECONNECT_TICKS = 24;
/** This much in one tick is a large result on its way, and the probes are queued behind it. */
const TRANSFER_BYTES = 16 * 1024;

/** The Cassandra nodes that this process sends requests to, by address. */
export interface Hosts {
  addresses(): string[];
  /** A request that the host answers alone. */
  ping(address: string): Promise<unknown>;
  /** A read for which the host needs a quorum. */
  read(address: string): Promise<unknown>;
  /** On the open connections. */
  receivedBytes(address: string): number;
  /** Fails the requests in flight, so that the session resends them, and connects again. */
  reconnect(address: string): void;
  /** Why the last try to connect failed, if it did. */
  connectFailure(address: string): string | undefined;
}

interface Watched {
  address: string;
  pings: Probe;
  reads: Probe;
  receivedBytes: number;
  /** It has stalled while another host was prompt. Its requests were moved then, and it gets no new ones. */
  isAvoided: boolean;
  /** For how long it has answered alone, while another host reached a quorum. */
  cutOffTicks: number;
}

/**
 * Keeps requests away from a host that has stalled, and reports it. Requests in flight are moved only if another host
 * is prompt, so a cluster that is slow as a whole gets no request twice.
 */
export class HostWatch {
  private readonly watched = new Map<string, Watched>();
  private cancel: (() => void) | undefined;
  /** Lets the common case skip the ordering of hosts. */
  hasLateHosts = false;

  constructor(
    private readonly clock: Pick<Clock, 'after'>,
    private readonly health: ServerHealth | undefined,
  ) {}

  start(hosts: Hosts): void {
    this.cancel = this.clock.after(TICK_MS, () => {
      this.start(hosts);
      this.tick(hosts);
    });
  }

  stop(): void {
    this.cancel?.();
  }

  /** A request that needed a quorum has succeeded, which saves the probes. */
  succeeded(address: string): void {
    const host = this.watched.get(address);
    host?.pings.heard();
    host?.reads.heard();
  }

  /** Hosts with a lower one get requests first. */
  rankOf(address: string): number {
    const host = this.watched.get(address);
    return host ? Number(host.pings.isLate) + Number(host.reads.isLate) : 0;
  }

  private tick(hosts: Hosts): void {
    const all = this.follow(hosts);
    for (const host of all) {
      host.pings.tick();
      host.reads.tick();
      this.noteTransfer(host, hosts.receivedBytes(host.address));
    }
    const [anyPings, anyReads] = [all.some(({ pings }) => pings.isPrompt), all.some(({ reads }) => reads.isPrompt)];
    for (const host of all) {
      const { address, pings, reads } = host;
      const wasAvoided = host.isAvoided;
      const isStalled = (anyPings && pings.isStalled) || (anyReads && reads.isStalled);
      host.isAvoided = isStalled || (wasAvoided && ((anyPings && pings.isLate) || (anyReads && reads.isLate)));
      host.cutOffTicks = anyReads && reads.isStalled && !pings.isStalled ? host.cutOffTicks + 1 : 0;
      const isStale = pings.quietTicks > 0 && pings.quietTicks % RECONNECT_TICKS === 0;
      if ((host.isAvoided && !wasAvoided) || isStale) hosts.reconnect(address);
      this.report(host, hosts);
    }
    this.hasLateHosts = all.some(({ address }) => this.rankOf(address) > 0);
  }

  private follow(hosts: Hosts): Watched[] {
    const addresses = new Set(hosts.addresses());
    for (const address of this.watched.keys()) {
      if (addresses.has(address)) continue;
      this.watched.delete(address);
      this.health?.forget('cassandra', address);
    }
    return [...addresses].map((address) =>
      getOrAdd(this.watched, address, () => ({
        address,
        pings: new Probe(() => hosts.ping(address)),
        reads: new Probe(() => hosts.read(address)),
        receivedBytes: 0,
        isAvoided: false,
        cutOffTicks: 0,
      })),
    );
  }

  private noteTransfer(host: Watched, receivedBytes: number): void {
    if (receivedBytes - host.receivedBytes >= TRANSFER_BYTES) this.succeeded(host.address);
    host.receivedBytes = receivedBytes;
  }

  private report({ address, pings, reads, cutOffTicks }: Watched, hosts: Hosts): void {
    const seconds = ({ quietTicks }: Probe) => Math.floor((quietTicks * TICK_MS) / 1000);
    if (pings.quietTicks >= REPORT_TICKS) {
      const failure = hosts.connectFailure(address);
      const reason = `no answer for ${seconds(pings)} s${failure ? `, and connecting fails (${failure})` : ''}`;
      this.health?.silent('cassandra', address, reason);
    } else if (cutOffTicks >= REPORT_CUT_OFF_TICKS) {
      const reason = `it answers this node, but for ${seconds(reads)} s has not reached a quorum, as other hosts do`;
      this.health?.silent('cassandra', address, reason);
    } else {
      this.health?.answers('cassandra', address);
    }
  }
}
