import type { Limits } from '../../../sdk/protocol/limits.js';
import type { Clock } from '../../common/clock.js';
import type { Log } from '../../common/logging.js';
import type { Catalog } from '../../store/store.js';
import type { KafkaAdmin } from '../admin.js';
import { DeadLetters } from '../dead-letters.js';
import { Group } from '../group.js';
import type { KafkaClient } from '../kafka-client.js';
import { TopicProducer } from '../producer.js';
import { topicBytes } from '../record-value.js';
import { deadLetterTopicOf, ensureTopic, inboxTopicOf, type TopicSpec } from '../topics.js';
import { type Member, readMember, stickyAssigner } from './assigner.js';
import { InboxTopic } from './inbox-topic.js';
import { RecordCodec, type ReplyPolicy } from './records.js';

export interface KafkaInboxOptions {
  client: KafkaClient;
  admin: KafkaAdmin;
  cluster: string;
  shardCount: number;
  secret: string;
  self: Omit<Member, 'shards' | 'memberId'>;
  catalog: Catalog;
  acceptLoss: boolean;
  policy: ReplyPolicy;
  limits: Limits;
  clock: Clock;
  log: Log;
}

/** A node's means of writing to the inbox and reading from it. */
export interface KafkaInbox {
  admin: KafkaAdmin;
  topic: InboxTopic;
  codec: RecordCodec;
  producer: TopicProducer;
  deadLetters: DeadLetters;
  group: Group;
  /** Asks the group's coordinator. Undefined during a rebalance. */
  members(): Promise<Member[] | undefined>;
}

/** Creates and checks the topics. Nothing connects to them until it is used. */
export async function openKafkaInbox(options: KafkaInboxOptions): Promise<KafkaInbox> {
  const { client, admin, cluster, shardCount, secret, self, policy, limits, clock, log } = options;
  const name = inboxTopicOf(cluster);
  const shared = { replication: client.settings.replication, recordBytes: topicBytes(limits) };
  const topic = new InboxTopic({ ...options, spec: { ...shared, topic: name, partitions: shardCount } });
  const deadSpec: TopicSpec = { ...shared, topic: deadLetterTopicOf(cluster), partitions: 1 };
  // Nothing refers to old dead letters, so this topic may come back empty at any time.
  const ensureDeadLetters = () => ensureTopic(admin, deadSpec);
  await topic.prepare();
  await ensureDeadLetters();
  const deadProducer = new TopicProducer({ ...options, topic: deadSpec.topic, onMissingTopic: ensureDeadLetters });
  return {
    admin,
    topic,
    codec: new RecordCodec(name, secret, limits, policy),
    producer: new TopicProducer({ client, topic: name, clock, log }),
    deadLetters: new DeadLetters(deadProducer, clock, log),
    group: new Group({
      ...options,
      groupId: cluster,
      topic: name,
      assigner: (held) => stickyAssigner(name, shardCount, () => ({ ...self, ...held() })),
    }),
    async members() {
      const group = await admin.describeGroup(cluster);
      if (group?.members.length === 0) return [];
      return group?.state === 'Stable' ? group.members.map((member) => readMember(name, member)) : undefined;
    },
  };
}
