import type { Admin } from 'kafkajs';
import type { TriggerSpec } from '../../../sdk/protocol/messaging.js';
import { Refusal } from '../../../sdk/protocol/problem.js';
import type { Clock } from '../../common/clock.js';
import type { Log } from '../../common/logging.js';
import { KafkaClient } from '../kafka-client.js';
import { describeError, kafkaErrorType } from '../kafka-errors.js';
import type { KafkaSettings } from '../settings.js';
import { countPartitions, type PartitionEnds, readEnds } from '../topics.js';
import type { Bookmarks } from './position.js';

const TIMEOUT_MS = 10_000;

/** Asks Kafka about the topics that triggers read. Failures are thrown as `Refusal`. */
export class SourceTopics {
  private readonly clients = new Set<KafkaClient>();

  constructor(private readonly options: { settings: KafkaSettings; clock: Clock; log: Log }) {}

  /** Undefined when there is no such topic. */
  ends(topic: string): Promise<PartitionEnds[] | undefined> {
    return this.askAbout(topic, (admin) => readEnds(admin, topic));
  }

  /** Where a trigger that is created now begins. Undefined when there is no such topic. */
  startOf({ topic, startFrom = 'latest' }: TriggerSpec): Promise<Bookmarks | undefined> {
    return this.askAbout(topic, async (admin) => {
      if (startFrom === 'earliest') return {};
      const offsets = await (startFrom === 'latest'
        ? admin.fetchTopicOffsets(topic)
        : admin.fetchTopicOffsetsByTimestamp(topic, startFrom));
      return Object.fromEntries(offsets.map(({ partition, offset }) => [partition, { next: Number(offset) }]));
    });
  }

  /** It fails while the group has members, and Kafka drops an empty one by itself in time, so nobody is told. */
  async tryToDeleteGroup(groupId: string): Promise<void> {
    await this.ask((admin) => admin.deleteGroups([groupId])).catch(() => {});
  }

  /** Ends the questions that are open. */
  interrupt(): void {
    for (const client of this.clients) client.destroy();
  }

  private async askAbout<Answer>(topic: string, question: (admin: Admin) => Promise<Answer>) {
    try {
      return await this.ask(async (admin) =>
        (await countPartitions(admin, topic)) === undefined ? undefined : question(admin),
      );
    } catch (error) {
      if (kafkaErrorType(error) === 'TOPIC_AUTHORIZATION_FAILED') {
        const message = `Kafka does not let the nodes read topic ${topic}. Check its ACLs.`;
        throw new Refusal({ code: 'FORBIDDEN', message });
      }
      const message = `Kafka did not answer about topic ${topic}: ${describeError(error)}`;
      throw new Refusal({ code: 'UNAVAILABLE', message });
    }
  }

  /** On a new connection. A kafkajs client remembers old partition counts, and one deleted topic fails all its calls. */
  private async ask<Answer>(question: (admin: Admin) => Promise<Answer>): Promise<Answer> {
    const { settings, clock, log } = this.options;
    const client = new KafkaClient(settings, log);
    const cancel = clock.after(TIMEOUT_MS, () => client.destroy());
    this.clients.add(client);
    try {
      const admin = client.kafka.admin();
      await admin.connect();
      return await question(admin);
    } finally {
      cancel();
      client.destroy();
      this.clients.delete(client);
    }
  }
}
