import type { Clock } from '../common/clock.js';
import { coalesce, RetryPacer } from '../common/pacing.js';
import type { OwnedShards } from '../contracts/shards.js';
import type { Fetched, Group, GroupListener, PartitionOffset } from '../kafka/group.js';
import { type InboxState, type InboxTopic, PartitionOutage } from '../kafka/inbox/inbox-topic.js';
import { PartitionReader, type ReaderContext } from '../kafka/inbox/reader.js';
import { describeError } from '../kafka/kafka-errors.js';
import { TopicFault } from '../kafka/topics.js';
import type { LevelWatch } from './level-watch.js';
import type { Members } from './members.js';
import type { Directory } from './routing/directory.js';

/** After the feature level rises. A shard's callers wait while it is taken again, and the other shards serve on. */
export const MAX_RETAKES_AT_ONCE = 4;

export interface ShardAssignmentOptions extends Omit<ReaderContext, 'onOffsetMismatch' | 'onTrouble'> {
  host: OwnedShards;
  level: Pick<LevelWatch, 'current' | 'refresh'>;
  group: Group;
  topic: InboxTopic;
  members: Pick<Members, 'refresh'>;
  self: string;
  directory: Directory;
  brokers: string[];
  clock: Clock;
}

/** Why an assigned shard is not being read. */
interface Trouble {
  reason: string;
  /** Its partition does not answer. No other node could do better, so this one starts and stays ready. */
  isPartitionOutage?: boolean;
}

function committedOffsets(readers: Map<number, PartitionReader>): PartitionOffset[] {
  return [...readers].flatMap(([partition, { committed: offset }]) =>
    offset === undefined ? [] : { partition, offset },
  );
}

/** Makes the shards that this node holds and reads follow the consumer group's assignment. */
export class ShardAssignment implements GroupListener {
  /** How many rebalances have ended with this node in the group. */
  joins = 0;
  /** Replaced at every join. Undefined while this node is not in the group. */
  private assigned: Set<number> | undefined;
  private readonly readers = new Map<number, PartitionReader>();
  private readonly troubles = new Map<number, Trouble>();
  /** Each shard is worked on by one loop at a time. */
  private readonly reconciling = new Map<number, Promise<void>>();
  /** The shards that are being released and taken again, to follow the feature level. */
  private readonly retaking = new Set<number>();
  private readonly backoffs = new Map<number, RetryPacer>();
  private readonly inspect: () => Promise<InboxState>;
  private fault: TopicFault | undefined;
  private closed = false;

  constructor(private readonly options: ShardAssignmentOptions) {
    this.inspect = coalesce(() => options.topic.inspect());
  }

  get isMember(): boolean {
    return this.assigned !== undefined;
  }

  /** A handover does not count: requests wait it out. */
  get ready(): boolean {
    return this.isMember && this.troubles.size === this.partitionOutages && !this.isOvertaken;
  }

  /** Whether every assigned shard is being read, or waits for its partition. Throws if a fault of the topic rules that out. */
  hasSettled(): boolean {
    if (this.fault) throw this.fault;
    return this.assigned !== undefined && this.readers.size + this.partitionOutages === this.assigned.size;
  }

  get trouble(): string | undefined {
    return this.options.directory.groupTrouble ?? this.troubles.values().next().value?.reason;
  }

  committedOffsets(): PartitionOffset[] {
    return committedOffsets(this.readers);
  }

  lag(shard: number): number {
    return this.readers.get(shard)?.lag ?? 0;
  }

  onAssigned(partitions: number[]): void {
    if (this.closed) return;
    const assigned = new Set(partitions);
    this.joins++;
    this.options.log.info({ shards: partitions.toSorted((a, b) => a - b) }, 'joined the consumer group');
    this.options.directory.groupTrouble = undefined;
    this.reassign(assigned);
    void this.learnMembers(assigned);
  }

  onExpelled(error: unknown): void {
    if (this.closed) return;
    this.reassign(undefined);
    void this.explainExpulsion(error);
  }

  onFetched(fetched: Fetched): void {
    this.readers.get(fetched.partition)?.take(fetched);
  }

  onRoom(shard: number): void {
    this.readers.get(shard)?.regulate();
  }

  onLost(shard: number, error: unknown): void {
    const { self, log } = this.options;
    const reason = describeError(error);
    log.warn({ shard, reason }, 'lost a shard');
    this.stopReading(shard);
    if (this.assigned?.has(shard)) this.troubles.set(shard, { reason: `Node ${self} lost it: ${reason}` });
    this.announce();
    this.startReconciling(shard);
  }

  /** A shard keeps its feature level for a whole ownership, so those below the cluster's are released and taken again. */
  retakeOutdated(): void {
    for (const shard of [...this.readers.keys()]) {
      if (this.retaking.size >= MAX_RETAKES_AT_ONCE) return;
      if (!this.isOutdated(shard)) continue;
      this.retaking.add(shard);
      this.stopReading(shard);
      this.startReconciling(shard);
    }
  }

  /** Lets go of every shard without waiting for their checkpoints, which a node without the store cannot write. */
  abandon(reason: string): void {
    this.options.directory.groupTrouble = reason;
    this.reassign(undefined);
  }

  /** Releases every shard, and tells how far each got. */
  async close(): Promise<PartitionOffset[]> {
    const readers = new Map(this.readers);
    this.closed = true;
    this.reassign(undefined);
    await Promise.all(this.reconciling.values());
    return committedOffsets(readers);
  }

  private get partitionOutages(): number {
    return [...(this.assigned ?? [])].filter((shard) => this.troubles.get(shard)?.isPartitionOutage).length;
  }

  /**
   * A peer has taken a shard that this node still reads, so the group has gone on without it. A node that alone cannot
   * reach Kafka has no other sign of that, because it gets no command whose commit would find the seal.
   */
  private get isOvertaken(): boolean {
    const { host, directory } = this.options;
    return [...this.readers.keys()].some(
      (shard) => (directory.owner(shard)?.epoch ?? 0) > (host.get(shard)?.epoch ?? Infinity),
    );
  }

  private reassign(assigned: Set<number> | undefined): void {
    const affected = new Set([...(this.assigned ?? []), ...(assigned ?? [])]);
    this.assigned = assigned;
    for (const shard of affected) {
      const staying = assigned?.has(shard) ? this.readers.get(shard) : undefined;
      staying?.reposition();
      if (staying) continue;
      this.stopReading(shard);
      this.backoffs.get(shard)?.reset();
      this.startReconciling(shard);
    }
  }

  private startReconciling(shard: number): void {
    if (!this.reconciling.has(shard)) this.reconciling.set(shard, this.reconcile(shard));
  }

  private async reconcile(shard: number): Promise<void> {
    const { host, clock } = this.options;
    const backoff = this.backoffs.get(shard) ?? new RetryPacer(clock);
    this.backoffs.set(shard, backoff);
    do {
      await backoff.wait();
      try {
        if (this.retaking.has(shard) && this.isOutdated(shard)) {
          await host.release(shard);
          backoff.reset();
        } else if (this.assigned?.has(shard)) await this.take(shard);
        else if (host.get(shard)) await host.release(shard);
      } catch (error) {
        this.report(shard, error);
      }
      if (!this.assigned?.has(shard)) this.troubles.delete(shard);
      this.announce();
    } while (this.assigned?.has(shard) ? !this.readers.has(shard) : host.get(shard));
    this.reconciling.delete(shard);
    this.retaking.delete(shard);
    this.retakeOutdated();
  }

  private isOutdated(number: number): boolean {
    const { host, level } = this.options;
    const shard = host.get(number);
    return shard !== undefined && shard.level < level.current;
  }

  /** Returns without a reader if the group has moved on meanwhile. */
  private async take(number: number): Promise<void> {
    const { host, level, topic, members, self } = this.options;
    const { assigned } = this;
    let state: InboxState | undefined;
    if (!host.get(number)) {
      // The last owner may have known of a rise of the level before this node did. And what the group last told this
      // node may date from before a pause, so that acquiring would fence the rightful owner.
      const [, current] = await Promise.all([level.refresh(), members.refresh()]);
      const member = current?.find(({ node }) => node === self);
      if (!member?.shards.includes(number) || assigned !== this.assigned) return;
      [, state] = await Promise.all([host.acquire(number), this.inspect().catch(() => undefined)]);
    }
    if (!state || !topic.covers(state, number, host.get(number)?.offset)) state = await this.inspect();
    const shard = host.get(number);
    if (!shard || assigned !== this.assigned) return;
    const from = topic.resumePoint(state, number, shard.offset);
    const context = {
      ...this.options,
      onOffsetMismatch: () => this.onOffsetMismatch(number),
      onTrouble: () => this.announce(),
    };
    this.readers.set(number, new PartitionReader(context, number, shard, from));
    this.troubles.delete(number);
  }

  private onOffsetMismatch(shard: number): void {
    this.stopReading(shard);
    this.startReconciling(shard);
  }

  private stopReading(shard: number): void {
    this.readers.get(shard)?.stop();
    this.readers.delete(shard);
  }

  private report(shard: number, error: unknown): void {
    const { self, log } = this.options;
    if (this.closed) return;
    if (error instanceof TopicFault) this.fault = error;
    const reason = error instanceof TopicFault ? error.message : `Node ${self} cannot take it: ${describeError(error)}`;
    if (this.troubles.get(shard)?.reason !== reason) log.error({ shard, reason }, 'cannot serve a shard');
    this.troubles.set(shard, { reason, isPartitionOutage: error instanceof PartitionOutage });
  }

  private announce(): void {
    const { host, directory } = this.options;
    // A reader's trouble leaves the node ready, since no other node could do better.
    const held = [...this.readers].flatMap(([shard, { trouble }]) => (trouble ? { shard, reason: trouble } : []));
    directory.announce({
      owned: host.owned().map((shard) => ({ shard, epoch: host.get(shard)?.epoch ?? 0 })),
      troubles: [...held, ...[...this.troubles].map(([shard, { reason }]) => ({ shard, reason }))],
    });
  }

  /** Even a node whose shards stay the same must learn who came. */
  private async learnMembers(assigned: Set<number>): Promise<void> {
    const { members, clock } = this.options;
    const backoff = new RetryPacer(clock);
    while (this.assigned === assigned && !(await members.refresh().catch(() => undefined))) await backoff.wait();
  }

  private async explainExpulsion(error: unknown): Promise<void> {
    const { directory, brokers, log } = this.options;
    const failure = `This node's consumer cannot work with Kafka at ${brokers.join(',')}: ${describeError(error)}`;
    const before = directory.groupTrouble;
    directory.groupTrouble ??= failure;
    const fault = await this.inspect().then(
      () => undefined,
      (found: unknown) => (found instanceof TopicFault ? found.message : undefined),
    );
    if (this.assigned || this.closed) return;
    directory.groupTrouble = fault ?? failure;
    if (directory.groupTrouble === before) return;
    log[fault ? 'error' : 'warn']({ reason: directory.groupTrouble }, 'outside the consumer group, and will try again');
  }
}
