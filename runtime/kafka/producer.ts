import kafkajs, { type ICustomPartitioner, type Message, type Producer } from 'kafkajs';
import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import { Batcher } from './batcher.js';
import { Reconnecting } from './kafka-client.js';
import { describeError, kafkaErrorType } from './kafka-errors.js';
import type { KafkaSettings } from './settings.js';

const ALL_REPLICAS = -1;
const BROKER_TIMEOUT_MS = 5000;
const FLUSH_TIMEOUT_MS = 2000;
/** A generous guess at what Kafka adds to a record, and at our own memory for it. */
const RECORD_OVERHEAD_BYTES = 128;
/** Brokers learn of a new topic or ACL some time after it was made. */
const UNUSABLE_TOPIC_GRACE_MS = 3000;
const BAD_RECORD = new Set(['MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE', 'INVALID_RECORD', 'INVALID_TIMESTAMP']);
const UNUSABLE_TOPIC = new Set(['UNKNOWN_TOPIC_OR_PARTITION', 'TOPIC_AUTHORIZATION_FAILED', 'INVALID_TOPIC_EXCEPTION']);

export interface OutgoingRecord extends Message {
  key: Buffer | null;
  value: Buffer | null;
}

export interface ProducerOptions {
  settings: KafkaSettings;
  topic: string;
  clock: Clock;
  log: Log;
  /** Runs when a send finds no topic. */
  onMissingTopic?(): Promise<void>;
  /** For a user's topic: once it has been missing or forbidden for a while, its records are rejected. */
  mayBeUnusable?: boolean;
}

/** Java's, except that records without a key share a partition, and so keep their order. */
const orderedPartitioner: ICustomPartitioner = () => {
  const choose = kafkajs.Partitioners.DefaultPartitioner();
  return (record) =>
    choose(record.message.key ? record : { ...record, message: { ...record.message, key: record.topic } });
};

/** Not the idempotent producer, which can lose an acknowledged record. Request ids remove our duplicates. */
export function plainProducer(settings: KafkaSettings, log: Log, retry?: { retries: number }): Reconnecting<Producer> {
  return new Reconnecting(settings, log, (kafka) =>
    kafka.producer({ allowAutoTopicCreation: false, createPartitioner: orderedPartitioner, retry }),
  );
}

/** Writes to one topic. Each topic has its own, because kafkajs fails every send of a client when one topic is gone. */
export class TopicProducer {
  private readonly producer: Reconnecting<Producer>;
  private readonly batcher: Batcher<OutgoingRecord>;
  private unusableSince: number | undefined;

  constructor(private readonly options: ProducerOptions) {
    const { settings, topic, mayBeUnusable, clock, log } = options;
    // kafkajs would ask about a missing topic several times for every batch.
    this.producer = plainProducer(settings, log, mayBeUnusable ? { retries: 0 } : undefined);
    this.batcher = new Batcher({
      clock,
      send: (messages) => this.send(messages),
      isRejection: (error) => BAD_RECORD.has(kafkaErrorType(error) ?? ''),
      isHopeless: () => this.unusableSince !== undefined && clock.now() - this.unusableSince >= UNUSABLE_TOPIC_GRACE_MS,
      onHealth(error) {
        if (error === undefined) log.info({ topic }, 'Kafka takes records again');
        else log.error({ topic, cause: describeError(error) }, 'could not write to Kafka, and will keep trying');
      },
    });
  }

  get full(): boolean {
    return this.batcher.full;
  }

  /** Why records are not getting through, if they are not. */
  get trouble(): string | undefined {
    const { failure } = this.batcher;
    if (failure === undefined) return undefined;
    const { settings, topic } = this.options;
    return `Kafka at ${settings.brokers.join(',')} takes no records for topic ${topic}: ${describeError(failure)}`;
  }

  /** `done` gets an error only if the topic refuses the record, as when it is too large. An outage is waited out. */
  write(record: OutgoingRecord, done?: (rejection?: unknown) => void): void {
    let bytes = RECORD_OVERHEAD_BYTES + (record.key?.length ?? 0) + (record.value?.length ?? 0);
    for (const name in record.headers) bytes += name.length + (record.headers[name]?.length ?? 0);
    this.batcher.add(record, bytes, done);
  }

  async close(): Promise<void> {
    await this.batcher.close(FLUSH_TIMEOUT_MS);
    this.producer.close();
  }

  private async send(messages: OutgoingRecord[]): Promise<void> {
    const { topic, onMissingTopic, mayBeUnusable, clock } = this.options;
    try {
      await this.producer.use((producer) =>
        producer.send({ topic, messages, acks: ALL_REPLICAS, timeout: BROKER_TIMEOUT_MS }),
      );
      this.unusableSince = undefined;
    } catch (error) {
      const type = kafkaErrorType(error) ?? '';
      this.unusableSince = mayBeUnusable && UNUSABLE_TOPIC.has(type) ? (this.unusableSince ?? clock.now()) : undefined;
      if (type === 'UNKNOWN_TOPIC_OR_PARTITION') await onMissingTopic?.();
      throw error;
    }
  }
}
