import type { Batch, Cluster, Consumer, ConsumerConfig, PartitionAssigner } from 'kafkajs';
import { type Backoff, backoffMs } from '../../sdk/backoff.js';
import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import { waitAtMost } from '../common/pacing.js';
import { AdjustableInterval } from './adjustable-interval.js';
import { KAFKA_RETRY, KafkaClient } from './kafka-client.js';
import { describeError, kafkaErrorType } from './kafka-errors.js';
import type { KafkaSettings } from './settings.js';
import type { FetchedRecord } from './wire/fetched-record.js';

export const SESSION_TIMEOUT_MS = 6000;
const REBALANCE_TIMEOUT_MS = 10_000;
const HEARTBEAT_INTERVAL_MS = 350;
/** A seek, a resume and a heartbeat all wait for the poll in flight. */
const POLL_WAIT_MS = 200;
/** Replaces both of those while a rebalance or a resume is expected. Used always, it would keep an idle node busy. */
const SHORT_INTERVAL_MS = 25;
const RESTART_BACKOFF: Backoff = { firstMs: 200, longestMs: 2000 };
const LEAVE_TIMEOUT_MS = 3000;
const COMMIT_INTERVAL_MS = 2000;

/** The records of one partition from `from` up to `next`. Offsets that transactions used up are missing from them. */
export interface Fetched {
  partition: number;
  from: number;
  next: number;
  /** The partition's end. */
  high: number;
  messages: FetchedRecord[];
}

export interface PartitionOffset {
  partition: number;
  offset: number;
}

export interface GroupListener {
  /** Every join forgets all positions, so each of these partitions is paused until it is sought and resumed. */
  onAssigned(partitions: number[]): void;
  /** The consumer failed, so the group may give its partitions to others. It will join again. */
  onExpelled(error: unknown): void;
  /** Must not throw, and cannot wait: it holds up every partition and the heartbeats. */
  onFetched(fetched: Fetched): void;
  /** Committed to Kafka only for lag dashboards. The offsets that count are in the store. */
  committedOffsets(): PartitionOffset[];
}

export interface GroupOptions {
  settings: KafkaSettings;
  groupId: string;
  topic: string;
  /** `held` tells this member's partitions, and the generation that gave them. The default is round robin. */
  assigner?(held: () => { shards: number[]; generation: number }): PartitionAssigner;
  /** How long a poll that finds no records lasts, in milliseconds. */
  pollWait?: number;
  tuning?: Partial<ConsumerConfig>;
  clock: Clock;
  log: Log;
}

function span(first: string, last: string, high: string) {
  return { from: Number(first), next: Number(last) + 1, high: Number(high) };
}

/** Keeps this node in a consumer group, with a new consumer after any failure. */
export class Group {
  private session: { client: KafkaClient; consumer: Consumer } | undefined;
  private assigned: number[] = [];
  private generation = 0;
  private failures = 0;
  private cancelRestart: (() => void) | undefined;
  private cancelCommit: (() => void) | undefined;
  private readonly committed = new Map<number, number>();
  private readonly polls: AdjustableInterval;
  private readonly heartbeats: AdjustableInterval;

  constructor(private readonly options: GroupOptions) {
    this.polls = new AdjustableInterval(options.clock, options.pollWait ?? POLL_WAIT_MS, SHORT_INTERVAL_MS);
    this.heartbeats = new AdjustableInterval(options.clock, HEARTBEAT_INTERVAL_MS, SHORT_INTERVAL_MS);
  }

  /** May be called again after `leave`. */
  start(listener: GroupListener): void {
    this.join(listener);
    this.scheduleCommit(listener);
  }

  /** Only the answer to a heartbeat tells of a rebalance, and the whole group waits for the last member to learn. */
  expectRebalance(): void {
    this.polls.shorten();
    this.heartbeats.shorten();
  }

  /** Removes another member, which any client may do. Resolves also if it was gone already. */
  async evict(memberId: string): Promise<void> {
    const { settings, groupId, log } = this.options;
    const client = new KafkaClient(settings, log);
    try {
      // kafkajs shows its brokers only to an assigner.
      const create = Object.getOwnPropertySymbols(client.kafka).find((key) =>
        key.description?.endsWith(':createCluster'),
      );
      const cluster: Cluster = Reflect.get(client.kafka, create as symbol)({});
      await cluster.connect();
      const coordinator: unknown = await cluster.findGroupCoordinator({ groupId });
      await (coordinator as { leaveGroup(request: object): Promise<void> }).leaveGroup({ groupId, memberId });
    } catch (error) {
      if (kafkaErrorType(error) !== 'UNKNOWN_MEMBER_ID') throw error;
    } finally {
      client.destroy();
    }
    this.expectRebalance();
  }

  seek(partition: number, offset: number): void {
    this.withConsumer((consumer, topic) => consumer.seek({ topic, partition, offset: String(offset) }));
  }

  pause(partition: number): void {
    // A resume takes effect only after the poll in flight, and usually follows soon.
    this.polls.shorten();
    this.withConsumer((consumer, topic) => consumer.pause([{ topic, partitions: [partition] }]));
  }

  resume(partition: number): void {
    this.withConsumer((consumer, topic) => consumer.resume([{ topic, partitions: [partition] }]));
  }

  /** Commits the last offsets and says goodbye, so that the others need not wait for the session to run out. */
  async leave(offsets: PartitionOffset[]): Promise<void> {
    this.cancelRestart?.();
    this.cancelCommit?.();
    const { session } = this;
    if (!session) return;
    const committed = this.commit(offsets);
    this.session = undefined;
    const left = Promise.allSettled([committed, session.consumer.disconnect()]);
    await waitAtMost(this.options.clock, LEAVE_TIMEOUT_MS, (done) => void left.then(done));
    session.client.destroy();
  }

  private join(listener: GroupListener): void {
    const { settings, groupId, assigner, tuning, log } = this.options;
    const held = () => ({ shards: this.assigned, generation: this.generation });
    const client = new KafkaClient(settings, log);
    const consumer = client.kafka.consumer({
      groupId,
      partitionAssigners: assigner && [assigner(held)],
      sessionTimeout: SESSION_TIMEOUT_MS,
      rebalanceTimeout: REBALANCE_TIMEOUT_MS,
      heartbeatInterval: this.heartbeats.setting,
      maxWaitTimeInMs: this.polls.setting,
      allowAutoTopicCreation: false,
      retry: { ...KAFKA_RETRY, restartOnFailure: async () => false },
      ...tuning,
    });
    this.session = { client, consumer };
    this.run(consumer, listener).catch((error: unknown) => this.restart(consumer, listener, error));
  }

  private async run(consumer: Consumer, listener: GroupListener): Promise<void> {
    const { topic } = this.options;
    const isCurrent = () => this.session?.consumer === consumer;
    consumer.on(consumer.events.GROUP_JOIN, ({ payload }) => {
      if (!isCurrent()) return;
      this.failures = 0;
      this.committed.clear();
      this.polls.shorten();
      // A join raises the generation by at least one. Only the next heartbeat tells the exact number.
      this.generation++;
      this.assigned = [...(payload.memberAssignment[topic] ?? [])];
      consumer.pause([{ topic, partitions: this.assigned }]);
      listener.onAssigned(this.assigned);
    });
    consumer.on(consumer.events.HEARTBEAT, ({ payload }) => {
      if (isCurrent()) this.generation = payload.groupGenerationId;
    });
    // `run` resolves even when the join failed. This is the only sign.
    consumer.on(consumer.events.CRASH, ({ payload }) => this.restart(consumer, listener, payload.error));
    // A batch of nothing but transaction markers and aborted records never reaches `eachBatch`.
    consumer.on(consumer.events.END_BATCH_PROCESS, ({ payload }) => {
      const { partition, batchSize, firstOffset, lastOffset, highWatermark } = payload;
      if (batchSize > 0 || !isCurrent()) return;
      listener.onFetched({ partition, messages: [], ...span(firstOffset ?? lastOffset, lastOffset, highWatermark) });
    });
    await consumer.connect();
    // Otherwise an offset that is out of range would jump to the end, over records that are still there.
    await consumer.subscribe({ topic, fromBeginning: true });
    await consumer.run({
      autoCommit: false,
      eachBatch: async ({ batch, isStale }) => {
        if (isStale() || !isCurrent()) return;
        const { partition, messages, fetchedOffset, highWatermark } = batch as Batch & {
          fetchedOffset: string;
          messages: FetchedRecord[];
        };
        listener.onFetched({ partition, messages, ...span(fetchedOffset, batch.lastOffset(), highWatermark) });
      },
    });
  }

  private restart(failed: Consumer, listener: GroupListener, error: unknown): void {
    if (this.session?.consumer !== failed) return;
    this.session.client.destroy();
    this.session = undefined;
    this.cancelRestart = this.options.clock.after(backoffMs(RESTART_BACKOFF, ++this.failures), () =>
      this.join(listener),
    );
    listener.onExpelled(error);
  }

  private scheduleCommit(listener: GroupListener): void {
    this.cancelCommit = this.options.clock.after(COMMIT_INTERVAL_MS, () => {
      this.scheduleCommit(listener);
      void this.commit(listener.committedOffsets());
    });
  }

  private async commit(offsets: PartitionOffset[]): Promise<void> {
    const { topic, log } = this.options;
    const moved = offsets.filter(({ partition, offset }) => this.committed.get(partition) !== offset);
    if (moved.length === 0 || !this.session) return;
    try {
      await this.session.consumer.commitOffsets(
        moved.map(({ partition, offset }) => ({ topic, partition, offset: String(offset) })),
      );
      for (const { partition, offset } of moved) this.committed.set(partition, offset);
    } catch (error) {
      log.debug({ cause: describeError(error) }, 'could not commit offsets to Kafka');
    }
  }

  private withConsumer(action: (consumer: Consumer, topic: string) => void): void {
    try {
      if (this.session) action(this.session.consumer, this.options.topic);
    } catch (error) {
      // kafkajs throws between a crash and its event. The next join starts every partition over.
      this.options.log.debug({ cause: describeError(error) }, 'the consumer is not running');
    }
  }
}
