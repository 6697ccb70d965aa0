import type { Clock } from '../../common/clock.js';
import type { Log } from '../../common/logging.js';
import type { KafkaClient } from '../kafka-client.js';
import { describeError, kafkaErrorType } from '../kafka-errors.js';
import { type OutgoingRecord, TopicProducer } from '../producer.js';

const IDLE_CHECK_MS = 30_000;

interface Writer {
  producer: TopicProducer;
  unfinished: number;
  usedLately: boolean;
}

function explain(topic: string, { value }: OutgoingRecord, rejection: unknown): string {
  switch (kafkaErrorType(rejection)) {
    case 'UNKNOWN_TOPIC_OR_PARTITION':
      return `Topic ${topic} does not exist. Nodes do not create it.`;
    case 'TOPIC_AUTHORIZATION_FAILED':
      return `Kafka does not let the nodes write to topic ${topic}. Check its ACLs.`;
    case 'MESSAGE_TOO_LARGE':
    case 'RECORD_LIST_TOO_LARGE':
      return `The record of ${value?.length ?? 0} bytes is too large for topic ${topic}. Raise its max.message.bytes.`;
    default:
      return `Topic ${topic} refused the record: ${describeError(rejection)}`;
  }
}

/** A producer for each user's topic that is being written to, so that trouble with one stays there. */
export class TopicWriters {
  private readonly writers = new Map<string, Writer>();
  private cancelCheck: (() => void) | undefined;

  constructor(private readonly options: { client: KafkaClient; clock: Clock; log: Log }) {
    this.scheduleCheck();
  }

  /** Keeps the order of calls for each topic, and waits out an outage. `done` gets the reason if the topic refuses. */
  write(topic: string, record: OutgoingRecord, done: (reason?: string) => void): void {
    const writer = this.writers.get(topic) ?? this.open(topic);
    writer.usedLately = true;
    writer.unfinished++;
    writer.producer.write(record, (rejection) => {
      writer.unfinished--;
      done(rejection === undefined ? undefined : explain(topic, record, rejection));
    });
  }

  async close(): Promise<void> {
    this.cancelCheck?.();
    await Promise.all([...this.writers.values()].map(({ producer }) => producer.close()));
  }

  private open(topic: string): Writer {
    const producer = new TopicProducer({ ...this.options, topic, mayBeUnusable: true });
    const writer = { producer, unfinished: 0, usedLately: true };
    this.writers.set(topic, writer);
    return writer;
  }

  private scheduleCheck(): void {
    this.cancelCheck = this.options.clock.after(IDLE_CHECK_MS, () => {
      for (const [topic, writer] of this.writers) {
        if (!writer.usedLately && writer.unfinished === 0) {
          this.writers.delete(topic);
          void writer.producer.close();
        }
        writer.usedLately = false;
      }
      this.scheduleCheck();
    });
  }
}
