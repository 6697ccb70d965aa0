import type { Log } from '../runtime.js';
import type { OutgoingRecord, TopicProducer } from './producer.js';

const REASON_LENGTH = 1000;
/** What is kept of a key or value when the whole record does not fit. */
const EXCERPT_BYTES = 16 * 1024;

/** Where a record was read, or where it was meant to go. Each field becomes a header. */
export type Origin = { topic: string } & Record<string, string>;

/** Keeps the records that cannot be used or delivered, each with the reason. */
export class DeadLetters {
  /** Since this node started. */
  count = 0;

  constructor(
    private readonly producer: TopicProducer,
    private readonly log: Log,
  ) {}

  /** Resolves once Kafka has the dead letter, however long that takes. */
  async setAside(origin: Origin, { key, value, headers }: OutgoingRecord, fullReason: string): Promise<void> {
    const label = { ...origin, reason: fullReason.slice(0, REASON_LENGTH) };
    if (!(await this.write({ key, value, headers: { ...headers, ...label } }))) {
      const excerpt = (bytes: Buffer | null) => bytes?.subarray(0, EXCERPT_BYTES) ?? null;
      await this.write({ key: excerpt(key), value: excerpt(value), headers: { ...label, truncated: 'true' } });
    }
    this.log.warn({ ...label, deadLetters: ++this.count }, 'set a record aside as a dead letter');
  }

  close(): Promise<void> {
    return this.producer.close();
  }

  private write(record: OutgoingRecord): Promise<boolean> {
    return new Promise((resolve) => this.producer.write(record, (rejection) => resolve(rejection === undefined)));
  }
}
