import type { KafkaMessage } from 'kafkajs';
import type { Log } from '../runtime.js';
import type { OutgoingRecord, TopicProducer } from './producer.js';

const REASON_LENGTH = 1000;
/** What is kept of a key or value when the whole record does not fit. */
const EXCERPT_BYTES = 16 * 1024;

/** Keeps the inbox records that cannot be used, each with the reason. */
export class DeadLetters {
  /** Since this node started. */
  count = 0;

  constructor(
    private readonly producer: TopicProducer,
    private readonly inboxTopic: string,
    private readonly log: Log,
  ) {}

  /** Resolves once Kafka has the dead letter, however long that takes. */
  async setAside(partition: number, { key, value, offset }: KafkaMessage, fullReason: string): Promise<void> {
    const reason = fullReason.slice(0, REASON_LENGTH);
    const headers = { reason, topic: this.inboxTopic, partition: String(partition), offset };
    if (!(await this.write({ key, value, headers }))) {
      const excerpt = (bytes: Buffer | null) => bytes?.subarray(0, EXCERPT_BYTES) ?? null;
      await this.write({ key: excerpt(key), value: excerpt(value), headers: { ...headers, truncated: 'true' } });
    }
    this.log.warn({ partition, offset, reason, deadLetters: ++this.count }, 'set an inbox record aside');
  }

  close(): Promise<void> {
    return this.producer.close();
  }

  private write(record: OutgoingRecord): Promise<boolean> {
    return new Promise((resolve) => this.producer.write(record, (rejection) => resolve(rejection === undefined)));
  }
}
