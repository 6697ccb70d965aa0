import { setTimeout as sleep } from 'node:timers/promises';
import type { Callers } from './callers.js';
import type { Fleet, FleetNode } from './fleet.js';
import type { Member } from './member.js';
import type { Outage } from './outages.js';
import type { Traffic } from './traffic.js';

const POLL_MS = 200;
const SKEW_TOLERANCE_MS = 5000;
const ANYTHING_ELSE = 'a process or a caller';

/** In milliseconds. A node that stops gracefully serves on while it drains, so callers wait less than it all takes. */
export interface Takeover {
  /** From the signal until every shard had served without the node. */
  took: number;
  longestWait?: number;
}

/** Tells when the cluster works again. It never gives up by itself: `ended` stops it. */
export class Observer {
  readonly takeovers = { SIGKILL: [] as Takeover[], SIGTERM: [] as Takeover[] };
  readonly outages: Outage[] = [];
  /** For each node that was cut off from its peers, the milliseconds until they owned its shards. */
  readonly isolations: number[] = [];
  /** What it waits for. */
  awaited = ANYTHING_ELSE;

  constructor(
    private readonly fleet: Fleet,
    private readonly callers: Callers,
    private readonly traffic: Traffic,
    private readonly ended: AbortSignal,
    /** Called whenever something that it waited for has come. */
    private readonly onProgress: () => void,
  ) {}

  /**
   * Waits until every shard serves, the workflows that are due have finished, and the shards are spread evenly. Tells
   * how long the first of these took.
   */
  async recovered(): Promise<number> {
    const since = Date.now();
    const servedAt = await this.served(since, since);
    for (const id of this.callers.due()) await this.until(`${id} to finish`, () => !this.callers.isUnfinished(id));
    await this.until('an even spread of shards over ready nodes', () => this.fleet.isBalanced());
    return servedAt - since;
  }

  async timeStop(node: Member, signal: 'SIGKILL' | 'SIGTERM'): Promise<void> {
    const signalled = Date.now();
    await node.stop(signal);
    const took = (await this.served(signalled, Date.now())) - signalled;
    this.takeovers[signal].push({ took, longestWait: this.longestWait(signalled) });
  }

  async timeIsolation(node: FleetNode): Promise<void> {
    const began = Date.now();
    const others = this.fleet.nodes.filter((other) => other !== node);
    this.fleet.isolate(node);
    await this.until('the others to own the shards of an isolated node', () => this.fleet.ownEverything(others));
    this.isolations.push(Date.now() - began);
  }

  /** Waits until the node's gauge says that its clock is this far ahead. */
  async skewReported(node: FleetNode, skewMs: number): Promise<void> {
    await this.until(`a node to report a skew of ${skewMs} ms`, async () => {
      const seconds = (await node.metrics()).match(/^perdure_clock_skew_seconds (.+)$/m)?.[1];
      return Math.abs(Number(seconds) * 1000 - skewMs) < SKEW_TOLERANCE_MS;
    });
  }

  /** The longest that one of the counters' signals has waited since then. */
  longestWait(since: number, includes = (_shard: number) => true): number | undefined {
    const counters = this.traffic.counters.filter((_, shard) => includes(shard));
    const ticks = counters.flatMap(({ ticks }) => ticks.filter(({ ended }) => ended >= since));
    return ticks.length === 0
      ? undefined
      : ticks.reduce((longest, { began, ended }) => Math.max(longest, ended - began), 0);
  }

  /** When the last shard acknowledged its first signal that was sent after one time and answered after another. */
  async served(sentAfter: number, answeredAfter: number): Promise<number> {
    const firsts = () =>
      this.traffic.counters.map(({ ticks }) => {
        return ticks.find(({ began, ended }) => began > sentAfter && ended > answeredAfter)?.ended ?? Infinity;
      });
    await this.until('every shard to acknowledge a signal', () => firsts().every(Number.isFinite));
    return Math.max(...firsts());
  }

  private async until(what: string, holds: () => boolean | Promise<boolean>): Promise<void> {
    this.awaited = what;
    while (!(await holds())) await sleep(POLL_MS, undefined, { signal: this.ended });
    this.ended.throwIfAborted();
    this.awaited = ANYTHING_ELSE;
    this.onProgress();
  }
}
