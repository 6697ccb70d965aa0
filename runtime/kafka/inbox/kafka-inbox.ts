import type { Limits } from '../../../sdk/protocol/limits.js';
import type { Clock } from '../../common/clock.js';
import type { Log } from '../../common/logging.js';
import type { Warnings } from '../../common/warnings.js';
import type { Catalog } from '../../store/store.js';
import { KafkaAdmin } from '../admin.js';
import { DeadLetters } from '../dead-letters.js';
import { Group } from '../group.js';
import type { KafkaClient } from '../kafka-client.js';
import { TopicProducer } from '../producer.js';
import { topicBytes } from '../record-value.js';
import { deadLetterTopicOf, ensureTopic, inboxTopicOf, type TopicSpec } from '../topics.js';
import { type Member, readMember, stickyAssigner } from './assigner.js';
import { InboxTopic, storedGeneration } from './inbox-topic.js';
import { RecordCodec, type ReplyPolicy } from './records.js';
import { Stamps } from './stamps.js';
import { TopicUpkeep } from './upkeep.js';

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
  warnings: Warnings;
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
  /** Close it after the shards, and before the store. */
  upkeep: TopicUpkeep;
  /** Asks the group's coordinator. Undefined during a rebalance. */
  members(): Promise<Member[] | undefined>;
}

/** Creates and checks the topics. Nothing connects to them until it is used. */
export async function openKafkaInbox(options: KafkaInboxOptions): Promise<KafkaInbox> {
  const { client, admin, cluster, shardCount, secret, self, catalog, policy, limits, clock, log } = options;
  const name = inboxTopicOf(cluster);
  const shared = { replication: client.settings.replication, recordBytes: topicBytes(limits) };
  const spec: TopicSpec = { ...shared, topic: name, partitions: shardCount };
  // The last stamp is written after `admin` has been closed.
  const upkeepAdmin = new KafkaAdmin(client, clock);
  const generation = () => storedGeneration(catalog);
  const stamps = new Stamps({ admin: upkeepAdmin, catalog, groupId: `${cluster}.stamp`, topic: name, generation });
  const topic = new InboxTopic({ ...options, spec, stamps });
  const deadSpec: TopicSpec = { ...shared, topic: deadLetterTopicOf(cluster), partitions: 1 };
  // Nothing refers to old dead letters, so this topic may come back empty at any time.
  const ensureDeadLetters = () => ensureTopic(admin, deadSpec, []);
  await topic.prepare();
  await ensureDeadLetters();
  const seeds = client.settings.brokers.length;
  const upkeep = new TopicUpkeep({ ...options, admin: upkeepAdmin, stamps, inbox: spec, deadLetters: deadSpec, seeds });
  await upkeep.run();
  const deadProducer = new TopicProducer({ ...options, topic: deadSpec.topic, onMissingTopic: ensureDeadLetters });
  return {
    admin,
    topic,
    upkeep,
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
