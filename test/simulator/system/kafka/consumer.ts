import type { GroupListener } from '../../../../runtime/kafka/group.js';
import type { Stage } from '../../stage.js';
import type { Node } from '../node.js';
import type { Coordinator } from './coordinator.js';
import type { Inbox } from './inbox.js';

const HEARTBEAT_INTERVAL_MS = 350;
const QUICK_HEARTBEAT_INTERVAL_MS = 25;
const QUICK_HEARTBEATS_FOR_MS = 3000;

interface Position {
  next: number;
  paused: boolean;
  fetching: boolean;
}

/** A node's consumer, in place of the production `Group`. Like Kafka's, it can fetch after its session has run out. */
export class Consumer {
  /** What it last heard from the coordinator. */
  assigned: number[] = [];
  generation = 0;
  /** It fetches from these until a rebalance has ended. */
  private positions = new Map<number, Position>();
  private listener: GroupListener | undefined;
  /** Counts its requests to join and leave, so that the answer to an earlier one is ignored. */
  private requests = 0;
  private deafUntil = 0;
  private quickUntil = 0;
  private lastRequestArrival = 0;

  constructor(
    private readonly stage: Stage,
    private readonly coordinator: Coordinator,
    private readonly inbox: Inbox,
    private readonly node: Node,
    readonly metadata: { node: string; address: string; maxLevel: number },
  ) {}

  start(listener: GroupListener): void {
    this.listener = listener;
    this.join();
  }

  async leave(): Promise<void> {
    this.listener = undefined;
    this.positions = new Map();
    this.request(() => this.coordinator.remove(this));
    await this.stage.world.sleep(this.lastRequestArrival - this.stage.world.now, this.node);
  }

  expectRebalance(): void {
    this.quickUntil = this.stage.world.now + QUICK_HEARTBEATS_FOR_MS;
  }

  rejoin(): void {
    if (this.listener) this.join();
  }

  async evict(memberId: string): Promise<void> {
    const { world, weather } = this.stage;
    await world.sleep(weather.latency());
    this.coordinator.evict(memberId);
    await world.sleep(weather.latency(), this.node);
  }

  seek(partition: number, offset: number): void {
    this.steer(partition, { next: offset });
  }

  pause(partition: number): void {
    this.steer(partition, { paused: true });
  }

  resume(partition: number): void {
    this.steer(partition, { paused: false });
  }

  /** It has fetched all that its partitions hold. */
  isAtEnd(): boolean {
    return this.assigned.every((id) => this.positions.get(id)?.next === this.inbox.partitions[id].records.length);
  }

  /** Its node is dead or paused for this long, so its heartbeats stop. */
  fallSilent(milliseconds: number): void {
    const { world } = this.stage;
    const timeLeft = this.coordinator.sessionTimeoutMs - world.random.between(0, HEARTBEAT_INTERVAL_MS);
    if (milliseconds > timeLeft) world.after(timeLeft, () => this.expire(0));
  }

  /** The coordinator gives it up now, and it hears of that `hearsAfterMs` later. */
  expire(hearsAfterMs: number): void {
    const { world } = this.stage;
    this.deafUntil = Math.max(this.deafUntil, world.now + hearsAfterMs);
    if (!this.coordinator.remove(this)) return;
    world.count('expired session');
    this.mustRejoin();
  }

  /** It finds out with its next heartbeat. */
  mustRejoin(): void {
    const { world } = this.stage;
    const intervalMs = world.now < this.quickUntil ? QUICK_HEARTBEAT_INTERVAL_MS : HEARTBEAT_INTERVAL_MS;
    this.hear(world.random.between(0, intervalMs), () => this.join());
  }

  /** The consumer crashes, and a new one takes its place. */
  fail(): void {
    const { listener } = this;
    if (!listener) return;
    this.requests++;
    this.positions = new Map();
    this.hear(this.stage.world.random.span(2000, 200), () => this.join());
    listener.onExpelled(new Error('The consumer failed, as planned.'));
  }

  assign(generation: number, partitions: number[]): void {
    this.hear(this.stage.weather.latency(), () => {
      if (generation < this.generation) return;
      this.generation = generation;
      this.assigned = partitions;
      this.positions = new Map(partitions.map((id) => [id, { next: 0, paused: true, fetching: false }]));
      this.listener.onAssigned([...partitions]);
    });
  }

  /** Fetches a few records at a time, for as long as there are any. */
  poll(partition: number): void {
    const { world, weather } = this.stage;
    const { records } = this.inbox.partitions[partition];
    const position = this.positions.get(partition);
    if (!position || position.paused || position.fetching || position.next >= records.length) return;
    const asked = position.next;
    const deliver = () => {
      position.fetching = false;
      if (this.positions.get(partition) !== position || position.paused) return;
      const isStale = asked !== position.next && weather.strikes('staleFetch');
      const from = isStale ? asked : position.next;
      const messages = records.slice(from, from + world.random.integer(1, 20));
      const next = from + messages.length;
      if (isStale) world.fault('fetch from before a seek', this.node.name);
      else position.next = next;
      const high = records.length;
      if (messages.length > 0) this.listener.onFetched({ partition, from, next, high, stable: high, messages });
      this.poll(partition);
    };
    position.fetching = true;
    world.after(weather.latency(), deliver, this.node);
  }

  private steer(partition: number, change: Partial<Position>): void {
    if (!this.positions.has(partition)) return;
    Object.assign(this.positions.get(partition), change);
    this.poll(partition);
  }

  private join(): void {
    // A request can outlive its sender, whose session then has to run out again.
    this.request(() => {
      this.coordinator.join(this);
      if (!this.node.alive) this.fallSilent(Infinity);
    });
  }

  private request(action: () => void): void {
    const { world, weather } = this.stage;
    this.requests++;
    this.lastRequestArrival = Math.max(this.lastRequestArrival + 0.001, world.now + weather.latency());
    world.after(this.lastRequestArrival - world.now, action);
  }

  private hear(delay: number, action: () => void): void {
    const { world } = this.stage;
    const { requests } = this;
    const hear = () => requests === this.requests && this.listener && action();
    world.after(Math.max(0, this.deafUntil - world.now) + delay, hear, this.node);
  }
}
