import kafkajs, { type Message, type Producer } from 'kafkajs';
import type { Clock } from '../clock.js';
import type { Log } from '../runtime.js';
import { Batcher } from './batcher.js';
import { describeError, kafkaErrorType, Reconnecting } from './kafka-client.js';
import type { KafkaSettings } from './settings.js';

const ALL_REPLICAS = -1;
const BROKER_TIMEOUT = 5000;
const FLUSH_PATIENCE = 2000;
/** A generous guess at what Kafka adds to a record, and at our own memory for it. */
const RECORD_OVERHEAD = 128;

export interface OutgoingRecord extends Message {
  key: Buffer | null;
  value: Buffer | null;
  headers: Record<string, string>;
}

export interface ProducerOptions {
  settings: KafkaSettings;
  topic: string;
  clock: Clock;
  log: Log;
  /** Runs when a send finds no topic. */
  onMissingTopic?(): Promise<void>;
}

/** Not the idempotent producer, which can lose an acknowledged record. Request ids remove our duplicates. */
export function plainProducer(settings: KafkaSettings, log: Log): Reconnecting<Producer> {
  return new Reconnecting(settings, log, (kafka) =>
    kafka.producer({ allowAutoTopicCreation: false, createPartitioner: kafkajs.Partitioners.DefaultPartitioner }),
  );
}

/** Writes to one topic. Each topic has its own, because kafkajs fails every send of a client when one topic is gone. */
export class TopicProducer {
  private readonly producer: Reconnecting<Producer>;
  private readonly batcher: Batcher<OutgoingRecord>;

  constructor(private readonly options: ProducerOptions) {
    const { settings, topic, clock, log } = options;
    this.producer = plainProducer(settings, log);
    this.batcher = new Batcher({
      clock,
      send: (messages) => this.send(messages),
      isRejection: (error) => ['MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE'].includes(kafkaErrorType(error) ?? ''),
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

  /** `done` gets an error only for a record that is too large for the topic. */
  write(record: OutgoingRecord, done?: (rejection?: unknown) => void): void {
    let bytes = RECORD_OVERHEAD + (record.key?.length ?? 0) + (record.value?.length ?? 0);
    for (const name in record.headers) bytes += name.length + (record.headers[name]?.length ?? 0);
    this.batcher.add(record, bytes, done);
  }

  async close(): Promise<void> {
    await this.batcher.close(FLUSH_PATIENCE);
    this.producer.close();
  }

  private async send(messages: OutgoingRecord[]): Promise<void> {
    const { topic, onMissingTopic } = this.options;
    try {
      await this.producer.use((producer) =>
        producer.send({ topic, messages, acks: ALL_REPLICAS, timeout: BROKER_TIMEOUT }),
      );
    } catch (error) {
      if (kafkaErrorType(error) === 'UNKNOWN_TOPIC_OR_PARTITION') await onMissingTopic?.();
      throw error;
    }
  }
}
