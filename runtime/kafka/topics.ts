import { setTimeout as sleep } from 'node:timers/promises';
import type { KafkaAdmin } from './admin.js';
import { describeError, kafkaErrorType } from './kafka-errors.js';

const LEADER_TIMEOUT_MS = 30_000;
const LEADER_POLL_MS = 100;

export const inboxTopicOf = (cluster: string): string => `${cluster}.inbox`;
export const deadLetterTopicOf = (cluster: string): string => `${cluster}.dead-letters`;

/** Something about a topic that waiting will not mend. The message says what an operator can do. */
export class TopicFault extends Error {
  override readonly name = 'TopicFault';
}

export interface TopicSpec {
  topic: string;
  partitions: number;
  replication: number | undefined;
  recordBytes: number;
}

/** Creates the topic unless it exists, and waits until every partition answers. Any number of nodes may race. */
export async function ensureTopic(admin: KafkaAdmin, spec: TopicSpec): Promise<void> {
  if ((await admin.countPartitions(spec.topic)) === undefined) await create(admin, spec);
  const deadline = Date.now() + LEADER_TIMEOUT_MS;
  for (;;) {
    try {
      await admin.ends(spec.topic);
      return await checkConfig(admin, spec);
    } catch (error) {
      // Brokers learn of a new topic some time after the controller has confirmed it.
      if (error instanceof TopicFault || Date.now() > deadline) throw error;
      await sleep(LEADER_POLL_MS);
    }
  }
}

async function create(admin: KafkaAdmin, { topic, partitions, replication, recordBytes }: TopicSpec): Promise<void> {
  const brokers = (await admin.liveBrokers()).length;
  const replicationFactor = replication ?? Math.min(brokers, 3);
  const config = {
    'cleanup.policy': 'delete',
    // The broker then decompresses for us. kafkajs would crash on any codec but gzip.
    'compression.type': 'uncompressed',
    'max.message.bytes': recordBytes,
    'min.insync.replicas': replicationFactor >= 3 ? 2 : 1,
  };
  const configEntries = Object.entries(config).map(([name, value]) => ({ name, value: String(value) }));
  try {
    await admin.createTopic({ topic, numPartitions: partitions, replicationFactor, configEntries });
  } catch (error) {
    if (kafkaErrorType(error) === undefined) throw error;
    throw new TopicFault(
      `Kafka, with ${brokers} broker(s), would not create topic ${topic} with replication ${replicationFactor}. ${describeError(error)}`,
    );
  }
}

async function checkConfig(admin: KafkaAdmin, { topic, recordBytes }: TopicSpec): Promise<void> {
  const config = await admin.topicConfig(topic);
  const needs: [name: string, wanted: string | number, isEnough?: (value: string) => boolean][] = [
    ['max.message.bytes', recordBytes, (value) => Number(value) >= recordBytes],
    ['compression.type', 'uncompressed'],
    ['cleanup.policy', 'delete'],
  ];
  const changes = needs.flatMap(([name, wanted, isEnough = (value) => value === wanted]) => {
    const value = config.get(name);
    return value === undefined || isEnough(value) ? [] : [`${name}=${wanted} (it is ${value})`];
  });
  if (changes.length > 0) {
    throw new TopicFault(`Topic ${topic} needs ${changes.join(' and ')}. Change that with kafka-configs.sh --alter.`);
  }
}
