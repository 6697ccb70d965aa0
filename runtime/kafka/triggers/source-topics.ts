import type { TriggerSpec } from '../../../sdk/protocol/messaging.js';
import { Refusal } from '../../../sdk/protocol/problem.js';
import type { Clock } from '../../common/clock.js';
import { KafkaAdmin, type PartitionEnds } from '../admin.js';
import type { KafkaClient } from '../kafka-client.js';
import { describeError, kafkaErrorType } from '../kafka-errors.js';
import type { Bookmarks } from './position.js';

/** `stable` is where the oldest open transaction begins, or else the end. */
export type PartitionExtent = PartitionEnds & { stable: number };

/** Asks Kafka about the topics that triggers read. Failures are thrown as `Refusal`. */
export class SourceTopics {
  private readonly admin: KafkaAdmin;

  constructor({ client, clock }: { client: KafkaClient; clock: Clock }) {
    this.admin = new KafkaAdmin(client, clock);
  }

  /** Undefined when there is no such topic. A partition that does not answer has its error in its place. */
  endsOrErrors(topic: string): Promise<(PartitionEnds | Error)[] | undefined> {
    return this.askAbout(topic, () => this.admin.endsOrErrors(topic));
  }

  /** Undefined when there is no such topic. All partitions must answer. */
  extents(topic: string): Promise<PartitionExtent[] | undefined> {
    return this.askAbout(topic, async () => {
      // In this order, so that a record which is written in between does not look like an open transaction.
      const ends = await this.admin.ends(topic);
      const stable = await this.admin.stableOffsets(topic);
      return ends.map((each) => ({ ...each, stable: stable[each.partition] ?? each.high }));
    });
  }

  /** Where a trigger that is created now begins. Undefined when there is no such topic. */
  startOf({ topic, startFrom = 'latest' }: TriggerSpec): Promise<Bookmarks | undefined> {
    return this.askAbout(topic, async () => {
      if (startFrom === 'earliest') return {};
      const offsets = await (startFrom === 'latest'
        ? this.admin.stableOffsets(topic)
        : this.admin.offsetsAt(topic, startFrom));
      return Object.fromEntries(offsets.map((next, partition) => [partition, { next }]));
    });
  }

  /** It fails while the group has members, and Kafka drops an empty one by itself in time, so nobody is told. */
  async tryToDeleteGroup(groupId: string): Promise<void> {
    await this.admin.deleteGroup(groupId).catch(() => {});
  }

  /** Ends the questions that are open. */
  interrupt(): void {
    this.admin.interrupt();
  }

  private async askAbout<Answer>(topic: string, question: () => Promise<Answer>) {
    try {
      return (await this.admin.countPartitions(topic)) === undefined ? undefined : await question();
    } catch (error) {
      if (kafkaErrorType(error) === 'TOPIC_AUTHORIZATION_FAILED') {
        const message = `Kafka does not let the nodes read topic ${topic}. Check its ACLs.`;
        throw new Refusal({ code: 'FORBIDDEN', message });
      }
      const message = `Kafka did not answer about topic ${topic}: ${describeError(error)}`;
      throw new Refusal({ code: 'UNAVAILABLE', message });
    }
  }
}
