import { type Backoff, backoffMs } from '../../sdk/backoff.js';
import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import type { Group } from '../kafka/group.js';
import type { Member } from '../kafka/inbox/assigner.js';
import { describeError } from '../kafka/kafka-errors.js';
import type { Mesh } from './links/mesh.js';
import type { Members } from './members.js';
import type { ShardAssignment } from './shard-assignment.js';

/** Time enough to make a link again. It grows with each false alarm, since each costs the cluster a rebalance. */
const RELINK_BACKOFF: Backoff = { firstMs: 150, longestMs: 30_000 };
/** After this long without a false alarm, the earlier ones are forgotten. */
const FORGET_AFTER_MS = 60_000;
/** A live member hears of a rebalance with its next heartbeat, and joins it well within this. */
export const REJOIN_TIMEOUT_MS = 1000;

export interface EvictorOptions {
  mesh: Mesh;
  members: Members;
  group: Pick<Group, 'rejoin' | 'evict'>;
  assignment: Pick<ShardAssignment, 'isMember' | 'joins'>;
  /** A node that has left the group judges nobody. */
  hasLeft(): boolean;
  clock: Clock;
  log: Log;
}

/**
 * Removes a dead node from the consumer group, so that its shards need not wait for its session to end. A lost link
 * makes a member a suspect, but a cut looks the same. So the evictor begins a rebalance, which a live member joins
 * through Kafka, and removes the suspects only if that does not finish. A mistake costs time, and never data.
 */
export class Evictor {
  evictions = 0;
  private readonly suspects = new Set<string>();
  private falseAlarms = 0;
  private lastFalseAlarmAt = 0;
  private isChecking = false;
  private cancelWait: (() => void) | undefined;
  private closed = false;

  constructor(private readonly options: EvictorOptions) {
    options.mesh.subscribe({
      onUp: (node) => this.suspects.delete(node),
      onDown: (node) => this.suspect(node),
      onUnreachable: (node) => this.suspect(node),
      onMessage() {},
    });
  }

  close(): void {
    this.closed = true;
    this.cancelWait?.();
  }

  private suspect(node: string): void {
    if (!this.options.members.has(node)) return;
    this.suspects.add(node);
    if (!this.isChecking) void this.checkWhileSuspects();
  }

  private async checkWhileSuspects(): Promise<void> {
    const { clock, log } = this.options;
    this.isChecking = true;
    while (this.suspectedMembers().length > 0) {
      if (clock.now() - this.lastFalseAlarmAt > FORGET_AFTER_MS) this.falseAlarms = 0;
      await this.wait(backoffMs(RELINK_BACKOFF, this.falseAlarms + 1));
      await this.check().catch((error: unknown) => {
        log.debug({ cause: describeError(error) }, 'could not check whether a node is dead');
        this.countFalseAlarm();
      });
    }
    this.suspects.clear();
    this.isChecking = false;
  }

  private async check(): Promise<void> {
    const { members, group, assignment } = this.options;
    if (this.suspectedMembers().length === 0) return;
    const isStable = (await members.refresh()) !== undefined;
    const asked = this.suspectedMembers();
    if (asked.length === 0) return;
    // Otherwise a rebalance is under way, or this node's own join is about to begin one.
    const beginsRebalance = isStable && assignment.isMember;
    if (beginsRebalance) group.rejoin();
    const { joins } = assignment;
    await this.wait(REJOIN_TIMEOUT_MS);
    const hasEnded = (await members.refresh()) !== undefined;
    const remaining = this.suspectedMembers().filter(({ node }) => asked.some((member) => member.node === node));
    if (!hasEnded && assignment.joins === joins) {
      await Promise.all(remaining.map((member) => this.evict(member)));
      return;
    }
    if (asked.some(({ node }) => members.has(node))) this.countFalseAlarm();
    // A suspect may have joined another's rebalance before it died, so only one that began here clears it.
    if (beginsRebalance && hasEnded) for (const { node } of remaining) this.suspects.delete(node);
  }

  private async evict({ node, address, memberId }: Member): Promise<void> {
    const { group, log } = this.options;
    await group.evict(memberId);
    this.suspects.delete(node);
    this.evictions++;
    log.warn(
      { peer: node, address },
      'removed a node from the consumer group, since it has no link and did not rejoin',
    );
  }

  private suspectedMembers(): Member[] {
    const { members, hasLeft } = this.options;
    return this.closed || hasLeft() ? [] : members.known.filter(({ node }) => this.suspects.has(node));
  }

  private countFalseAlarm(): void {
    this.falseAlarms++;
    this.lastFalseAlarmAt = this.options.clock.now();
  }

  /** Never ends once the evictor is closed. */
  private wait(milliseconds: number): Promise<void> {
    return new Promise((resolve) => {
      this.cancelWait = this.options.clock.after(milliseconds, resolve);
    });
  }
}
