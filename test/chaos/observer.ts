import { setTimeout as sleep } from 'node:timers/promises';
import type { Fleet } from './fleet.js';
import type { Member } from './member.js';
import type { Traffic } from './traffic.js';

const POLL = 200;

/** In milliseconds. A node that stops gracefully serves on while it drains, so callers wait less than it all takes. */
export interface Takeover {
  /** From the signal until every shard had served without the node. */
  took: number;
  longestWait: number;
}

/** Tells when the cluster works again. It never gives up by itself: `ended` stops it. */
export class Observer {
  readonly takeovers = { SIGKILL: [] as Takeover[], SIGTERM: [] as Takeover[] };
  /** What it last waited for. */
  awaited = 'the start';

  constructor(
    private readonly fleet: Fleet,
    private readonly traffic: Traffic,
    private readonly ended: AbortSignal,
  ) {}

  /** Tells how long it took until every shard served. */
  async recovered(): Promise<number> {
    const { transfers } = this.traffic;
    const since = Date.now();
    const servedAt = await this.served(since, since);
    const begun = [...transfers];
    await this.until('every begun transfer to finish', () => begun.every(({ outcome }) => outcome));
    await this.until('an even spread of shards over ready nodes', () => this.fleet.isBalanced());
    return servedAt - since;
  }

  async timeStop(node: Member, signal: 'SIGKILL' | 'SIGTERM'): Promise<void> {
    const signalled = Date.now();
    await node.stop(signal);
    const took = (await this.served(signalled, Date.now())) - signalled;
    this.takeovers[signal].push({ took, longestWait: this.longestWait(signalled) });
  }

  /** The longest that one of the counters' signals has waited since then. */
  longestWait(since: number): number {
    const ticks = this.traffic.counters.flatMap(({ ticks }) => ticks.filter(({ ended }) => ended >= since));
    return ticks.reduce((longest, { began, ended }) => Math.max(longest, ended - began), 0);
  }

  /** When the last shard acknowledged its first signal that was sent after one time and answered after another. */
  private async served(sentAfter: number, answeredAfter: number): Promise<number> {
    const firsts = () =>
      this.traffic.counters.map(({ ticks }) => {
        return ticks.find(({ began, ended }) => began > sentAfter && ended > answeredAfter)?.ended ?? Infinity;
      });
    await this.until('every shard to acknowledge a signal', () => firsts().every(Number.isFinite));
    return Math.max(...firsts());
  }

  private async until(what: string, holds: () => boolean | Promise<boolean>): Promise<void> {
    this.awaited = what;
    while (!(await holds())) await sleep(POLL, undefined, { signal: this.ended });
    this.ended.throwIfAborted();
    this.awaited = 'a process or a caller';
  }
}
