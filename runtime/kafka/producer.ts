import { partitionOfKey } from '../actors/partition.js';
import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import { type Batch, Batcher, SEND_AGAIN } from './batcher.js';
import type { KafkaClient } from './kafka-client.js';
import { describeError, isTooLarge, isUnusableTopic, kafkaErrorType, retriableError } from './kafka-errors.js';
import { TopicLeaders } from './leaders.js';
import { type OutgoingRecord, produceRequest, recordBytes } from './wire/produce.js';
import { errorOfCode } from './wire/requests.js';

export type { OutgoingRecord } from './wire/produce.js';

const FLUSH_TIMEOUT_MS = 2000;
/** Brokers learn of a new topic or ACL some time after it was made. */
const UNUSABLE_TOPIC_GRACE_MS = 3000;
/** How soon new partitions are used. */
const METADATA_MAX_AGE_MS = 60_000;
/** The same after a failure. It keeps many failing partitions from asking one after another. */
const METADATA_MIN_AGE_MS = 100;
/** The queue of the records whose partition cannot be chosen until the topic is found. */
const UNPLACED = -1;
/** Ends a record's stay in the queue of a partition that the topic does not have. */
const MISPLACED = Symbol('misplaced');

export interface ProducerOptions {
  client: KafkaClient;
  topic: string;
  clock: Clock;
  log: Log;
  /** Runs when a send finds no topic. */
  onMissingTopic?(): Promise<void>;
  /** For a user's topic: once it has been missing or forbidden for a while, its records are rejected. */
  mayBeUnusable?: boolean;
}

/**
 * Writes to one topic, at least once. A record counts as written only when its partition's leader has said so by name.
 * Request ids remove our duplicates.
 */
export class TopicProducer {
  private readonly leaders: TopicLeaders;
  private readonly batcher: Batcher<OutgoingRecord>;
  private unusableSince: number | undefined;
  private refreshedAt = 0;
  private isRefreshing = false;

  constructor(private readonly options: ProducerOptions) {
    const { client, topic, clock, log } = options;
    this.leaders = new TopicLeaders(client, topic);
    this.batcher = new Batcher({
      clock,
      routeOf: (partition) => this.leaders.routeOf(partition),
      send: (batches) => this.send(batches),
      isRejection: (error) => isTooLarge(error) || kafkaErrorType(error) === 'INVALID_RECORD',
      isHopeless: (error) => error === MISPLACED || this.hasBeenUnusable(error),
      onHealth: (partition) => {
        if (partition === undefined) log.info({ topic }, 'Kafka takes records again');
        else log.error({ topic, cause: this.causeOf(partition) }, 'could not write to Kafka, and will keep trying');
      },
    });
  }

  isFull(partition: number): boolean {
    return this.batcher.isFull(partition, this.leaders.partitionCount || Number.POSITIVE_INFINITY);
  }

  /** Why records are not getting through to the partition, if they are not. */
  troubleOf(partition: number): string | undefined {
    if (this.batcher.troubleOf(partition) === undefined) return undefined;
    return `Kafka takes no records for partition ${partition} of topic ${this.options.topic}: ${this.causeOf(partition)}`;
  }

  /** `done` gets an error only if the topic refuses the record, as when it is too large. An outage is waited out. */
  write(record: OutgoingRecord, done?: (rejection?: unknown) => void): void {
    if (record.partition !== undefined) this.batcher.add(record.partition, record, recordBytes(record), done);
    else this.place(record, this.batcher.has(UNPLACED) ? UNPLACED : this.partitionFor(record), done);
  }

  close(): Promise<void> {
    return this.batcher.close(FLUSH_TIMEOUT_MS);
  }

  private place(record: OutgoingRecord, partition: number, done?: (rejection?: unknown) => void): void {
    this.batcher.add(partition, record, recordBytes(record), (rejection) => {
      if (rejection === MISPLACED) this.place(record, this.partitionFor(record), done);
      else done?.(rejection);
    });
  }

  /** Java's choice, except that records without a key share a partition, and so keep their order. */
  private partitionFor({ key }: OutgoingRecord): number {
    const { partitionCount } = this.leaders;
    return partitionCount === 0 ? UNPLACED : partitionOfKey(key ?? Buffer.from(this.options.topic), partitionCount);
  }

  private causeOf(partition: number): string {
    const trouble = this.batcher.troubleOf(partition);
    // Each try has a fresh timestamp, so no record is to blame.
    if (kafkaErrorType(trouble) === 'INVALID_TIMESTAMP') return "the broker's clock and this node's are too far apart";
    const cause = describeError(trouble);
    const silence = this.leaders.silentReplica(partition);
    return silence === undefined || cause.includes(silence) ? cause : `${silence} (${cause})`;
  }

  private hasBeenUnusable(error: unknown): boolean {
    const { mayBeUnusable, clock } = this.options;
    if (!mayBeUnusable || !isUnusableTopic(error)) return false;
    this.unusableSince ??= clock.now();
    return clock.now() - this.unusableSince >= UNUSABLE_TOPIC_GRACE_MS;
  }

  private async send(batches: Batch<OutgoingRecord>[]): Promise<unknown[]> {
    const isPlaced = batches.every(({ partition }) => this.leaders.has(partition));
    const errors = await (isPlaced ? this.produce(batches) : this.findTopic(batches)).catch((error: unknown) =>
      batches.map(() => error),
    );
    if (isPlaced && !errors.some(isUnusableTopic)) this.unusableSince = undefined;
    this.refreshIfOlder(errors.some(Boolean) ? METADATA_MIN_AGE_MS : METADATA_MAX_AGE_MS);
    return errors;
  }

  /** The batches share a route, and so a leader. */
  private async produce(batches: Batch<OutgoingRecord>[]): Promise<unknown[]> {
    const { topic, clock } = this.options;
    const leader = this.leaders.leaderOf(batches[0]?.partition ?? UNPLACED);
    const results = await leader.send(produceRequest(topic, batches, clock.now()));
    return batches.map(({ partition }) => {
      const errorCode = results.get(partition)?.errorCode;
      if (errorCode === undefined) return retriableError(`broker ${leader.address} said nothing of the partition`);
      return errorCode === 0 ? undefined : errorOfCode(errorCode);
    });
  }

  /** For batches whose partitions the metadata lacks. Each goes back to wait for its own route. */
  private async findTopic(batches: Batch<OutgoingRecord>[]): Promise<unknown[]> {
    const { leaders, options } = this;
    try {
      await leaders.refresh();
    } catch (error) {
      if (kafkaErrorType(error) === 'UNKNOWN_TOPIC_OR_PARTITION') await options.onMissingTopic?.();
      throw error;
    } finally {
      this.refreshedAt = options.clock.now();
    }
    return batches.map(({ partition, items }) => {
      if (leaders.has(partition)) return SEND_AGAIN;
      return items[0]?.partition === undefined ? MISPLACED : new Error(`the topic has no partition ${partition}`);
    });
  }

  /** In the background, so that no partition waits for it but those that are tried again. */
  private refreshIfOlder(ageMs: number): void {
    const { clock } = this.options;
    if (this.isRefreshing || Math.abs(clock.now() - this.refreshedAt) < ageMs) return;
    this.isRefreshing = true;
    const done = () => {
      this.isRefreshing = false;
      this.refreshedAt = clock.now();
    };
    this.leaders.refresh().then(done, done);
  }
}
