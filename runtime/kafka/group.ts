import { type Backoff, backoffMs } from '../../sdk/backoff.js';
import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import { waitAtMost } from '../common/pacing.js';
import { Coordinator } from './coordinator.js';
import { type Fetched, Fetcher } from './fetcher.js';
import { type Assigner, GroupMember, removeMember } from './group-member.js';
import type { KafkaClient } from './kafka-client.js';
import { describeError } from './kafka-errors.js';
import { TopicLeaders } from './leaders.js';
import { roundRobin } from './round-robin.js';
import type { FetchLimits } from './wire/fetch.js';
import { commitOffsets } from './wire/requests.js';

export type { Fetched } from './fetcher.js';
export { SESSION_TIMEOUT_MS } from './group-member.js';

const RESTART_BACKOFF: Backoff = { firstMs: 200, longestMs: 2000 };
const LEAVE_TIMEOUT_MS = 3000;
/** How long the last commit may delay leaving. It waits for replicas, and serves only dashboards. */
const LAST_COMMIT_TIMEOUT_MS = 500;
const COMMIT_INTERVAL_MS = 2000;
const DEFAULT_LIMITS: FetchLimits = { partitionBytes: 1024 * 1024, totalBytes: 10 * 1024 * 1024 };

export interface PartitionOffset {
  partition: number;
  offset: number;
}

export interface GroupListener {
  /** Every join forgets all positions, so each of these partitions is paused until it is sought and resumed. */
  onAssigned(partitions: number[]): void;
  /**
   * It is outside the group: it could not join, the group refuses it, or the topic is gone. It will try again. An outage
   * of Kafka is no reason, so a member may go on reading partitions that the group has since given to another.
   */
  onExpelled(error: unknown): void;
  /** Must not throw, and cannot wait. */
  onFetched(fetched: Fetched): void;
  /** Committed to Kafka only for lag dashboards. The offsets that count are in the store. */
  committedOffsets(): PartitionOffset[];
}

export interface GroupOptions {
  client: KafkaClient;
  groupId: string;
  topic: string;
  /** `held` tells this member's partitions, and the generation that gave them. The default is round robin. */
  assigner?(held: () => { shards: number[]; generation: number }): Assigner;
  fetchLimits?: FetchLimits;
  clock: Clock;
  log: Log;
}

/** From one try to join until a failure or `leave`. */
interface Session {
  member: GroupMember;
  fetcher: Fetcher;
  committed: Map<number, number>;
}

/** Keeps this node in a consumer group, and reads the partitions that it is given. */
export class Group {
  private readonly coordinator: Coordinator;
  private session: Session | undefined;
  private held = { shards: [] as number[], generation: 0 };
  private failures = 0;
  private isCommitting = false;
  private cancelRestart: (() => void) | undefined;
  private cancelCommit: (() => void) | undefined;

  constructor(private readonly options: GroupOptions) {
    this.coordinator = new Coordinator(options.client, options.groupId);
  }

  /** Why a partition is not being read, if one is not. */
  get trouble(): string | undefined {
    return this.session?.fetcher.trouble;
  }

  /** May be called again after `leave`. */
  start(listener: GroupListener): void {
    this.join(listener);
    this.scheduleCommit(listener);
  }

  /** Makes this member learn of a rebalance within milliseconds, for the next three seconds. */
  expectRebalance(): void {
    this.session?.member.expectRebalance();
  }

  /** Begins a rebalance, provided that what the assigner says of this member has changed since its last join. */
  rejoin(): void {
    this.session?.member.rejoin();
  }

  /** Removes another member, which any client may do. Resolves also if it was gone already. */
  async evict(memberId: string): Promise<void> {
    await removeMember(this.coordinator, memberId);
    this.expectRebalance();
  }

  seek(partition: number, offset: number): void {
    this.session?.fetcher.seek(partition, offset);
  }

  pause(partition: number): void {
    this.session?.fetcher.pause(partition);
  }

  resume(partition: number): void {
    this.session?.fetcher.resume(partition);
  }

  /** Commits the last offsets and says goodbye, so that the others need not wait for the session to run out. */
  async leave(offsets: PartitionOffset[]): Promise<void> {
    const { clock } = this.options;
    this.cancelRestart?.();
    this.cancelCommit?.();
    const session = this.endSession();
    if (!session) return;
    await waitAtMost(clock, LAST_COMMIT_TIMEOUT_MS, (done) => void this.commit(session, offsets).then(done));
    await waitAtMost(clock, LEAVE_TIMEOUT_MS, (done) => void session.member.leave().then(done, done));
  }

  private join(listener: GroupListener): void {
    const { client, topic, assigner, fetchLimits: limits = DEFAULT_LIMITS, clock, log } = this.options;
    const leaders = new TopicLeaders(client, topic);
    const onFailed = (error: unknown) => this.restart(session, listener, error);
    let partitionCount = 0;
    const member = new GroupMember({
      coordinator: this.coordinator,
      topic,
      assigner: () => {
        partitionCount = leaders.partitionCount;
        return assigner?.(() => this.held) ?? roundRobin(topic, partitionCount);
      },
      onAssigned: (partitions, generation) => {
        this.held = { shards: partitions, generation };
        session.committed.clear();
        fetcher.assign(partitions);
        listener.onAssigned([...partitions]);
      },
      onFailed,
      clock,
      log,
    });
    const fetcher = new Fetcher({
      topic,
      leaders,
      limits,
      onFetched: (fetched) => listener.onFetched(fetched),
      onMetadata() {
        if (leaders.partitionCount !== partitionCount) member.rejoin();
      },
      onFailed,
      clock,
      log,
    });
    const session: Session = { member, fetcher, committed: new Map() };
    this.session = session;
    leaders.refresh().then(() => member.start(), onFailed);
  }

  private endSession(): Session | undefined {
    const { session } = this;
    this.session = undefined;
    session?.member.stop();
    session?.fetcher.stop();
    return session;
  }

  private restart(failed: Session, listener: GroupListener, error: unknown): void {
    if (this.session !== failed) return;
    this.endSession();
    // If this fails too, the member's session runs out by itself.
    failed.member.leave().catch(() => {});
    const delayMs = backoffMs(RESTART_BACKOFF, ++this.failures);
    this.cancelRestart = this.options.clock.after(delayMs, () => this.join(listener));
    listener.onExpelled(error);
  }

  private scheduleCommit(listener: GroupListener): void {
    this.cancelCommit = this.options.clock.after(COMMIT_INTERVAL_MS, async () => {
      this.scheduleCommit(listener);
      if (!this.session?.member.membership || this.isCommitting) return;
      // Not at the join, which also succeeds for a topic that this node may not read.
      this.failures = 0;
      this.isCommitting = true;
      await this.commit(this.session, listener.committedOffsets());
      this.isCommitting = false;
    });
  }

  private async commit({ member: { membership }, committed }: Session, offsets: PartitionOffset[]): Promise<void> {
    const { topic, log } = this.options;
    const moved = offsets.filter(({ partition, offset }) => committed.get(partition) !== offset);
    if (moved.length === 0 || !membership) return;
    try {
      await this.coordinator.send(commitOffsets(membership, topic, moved));
      for (const { partition, offset } of moved) committed.set(partition, offset);
    } catch (error) {
      log.debug({ cause: describeError(error) }, 'could not commit offsets to Kafka');
    }
  }
}
