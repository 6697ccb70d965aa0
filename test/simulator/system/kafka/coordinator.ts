import { assignShards, type Member } from '../../../../runtime/kafka/inbox/assigner.js';
import type { Stage } from '../../stage.js';
import type { Consumer } from './consumer.js';

/**
 * Kafka's side of the consumer group. Rebalances are eager: every member must join again before any gets its partitions.
 * Heartbeats are not played out. A member's session runs out when a fault has kept it silent for long enough.
 */
export class Coordinator {
  /** Production has the longest. Shorter ones leave more of a storm for work. */
  readonly sessionTimeoutMs: number;
  private members: Consumer[] = [];
  /** A member that was out of the group comes back with another id. */
  private readonly ids = new Map<Consumer, string>();
  private lastId = 0;
  private assignment = new Map<Consumer, number[]>();
  /** During a rebalance, the members that have joined again. */
  private joined: Set<Consumer> | undefined;
  private generation = 0;
  private shuffles = false;

  constructor(private readonly stage: Stage) {
    this.sessionTimeoutMs = stage.world.random.pick([800, 2000, 6000]);
  }

  /** Undefined during a rebalance. */
  describe(): Member[] | undefined {
    if (this.joined) return undefined;
    return this.members.map((member) => ({
      ...member.metadata,
      memberId: this.ids.get(member),
      shards: [...this.assignment.get(member)],
    }));
  }

  join(member: Consumer): void {
    if (!this.members.includes(member)) {
      this.members.push(member);
      this.ids.set(member, `member-${++this.lastId}`);
    }
    this.rebalance(member);
    this.joined.add(member);
    this.finishIfComplete();
  }

  /** Tells whether it was a member. */
  remove(member: Consumer): boolean {
    if (!this.members.includes(member)) return false;
    this.stage.world.note?.(`${member.metadata.node} is out of the group`);
    this.members = this.members.filter((other) => other !== member);
    this.rebalance();
    this.finishIfComplete();
    return true;
  }

  evict(memberId: string): void {
    const member = this.members.find((candidate) => this.ids.get(candidate) === memberId);
    if (!member) return;
    this.stage.world.count('eviction');
    this.remove(member);
    member.mustRejoin();
  }

  /** Begins a rebalance that deals the shards anew, which the sticky assigner seldom does. */
  shuffle(): void {
    this.shuffles = true;
    this.rebalance();
  }

  private rebalance(cause?: Consumer): void {
    if (this.joined) return;
    this.joined = new Set();
    for (const member of this.members) if (member !== cause) member.mustRejoin();
  }

  private finishIfComplete(): void {
    if (!this.members.every((member) => this.joined.has(member))) return;
    const { world, shardCount } = this.stage;
    this.joined = undefined;
    this.generation++;
    world.count('rebalance');
    const places = new Map(this.members.map((member) => [member, world.random.fraction()]));
    const order = this.members.toSorted((a, b) => b.generation - a.generation || places.get(a) - places.get(b));
    const held = order.map((member) => (this.shuffles ? [] : member.assigned));
    const shards = order.length > 0 ? assignShards(held, shardCount) : [];
    this.shuffles = false;
    this.assignment = new Map(order.map((member, index) => [member, shards[index]]));
    for (const [member, partitions] of this.assignment) {
      world.note?.(`generation ${this.generation} gives ${member.metadata.node} the shards [${partitions}]`);
      member.assign(this.generation, partitions);
    }
  }
}
