import { setTimeout as sleep } from 'node:timers/promises';
import kafkajs, { type Admin } from 'kafkajs';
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

/** Undefined when there is no such topic. */
export async function countPartitions(admin: Admin, topic: string): Promise<number | undefined> {
  try {
    return (await admin.fetchTopicMetadata({ topics: [topic] })).topics[0]?.partitions.length;
  } catch (error) {
    if (kafkaErrorType(error) === 'UNKNOWN_TOPIC_OR_PARTITION') return undefined;
    throw error;
  }
}

export interface PartitionEnds {
  partition: number;
  low: number;
  high: number;
}

/** In the order of the partitions. */
export async function readEnds(admin: Admin, topic: string): Promise<PartitionEnds[]> {
  return (await admin.fetchTopicOffsets(topic))
    .map(({ partition, low, high }) => ({ partition, low: Number(low), high: Number(high) }))
    .sort((a, b) => a.partition - b.partition);
}

/** Creates the topic unless it exists, and waits until every partition answers. Any number of nodes may race. */
export async function ensureTopic(admin: Admin, spec: TopicSpec): Promise<void> {
  if ((await countPartitions(admin, spec.topic)) === undefined) await create(admin, spec);
  const deadline = Date.now() + LEADER_TIMEOUT_MS;
  for (;;) {
    try {
      await admin.fetchTopicOffsets(spec.topic);
      return await checkConfig(admin, spec);
    } catch (error) {
      // Brokers learn of a new topic some time after the controller has confirmed it.
      if (error instanceof TopicFault || Date.now() > deadline) throw error;
      await sleep(LEADER_POLL_MS);
    }
  }
}

async function create(admin: Admin, { topic, partitions, replication, recordBytes }: TopicSpec): Promise<void> {
  const brokers = (await admin.describeCluster()).brokers.length;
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
    await admin.createTopics({
      waitForLeaders: false,
      topics: [{ topic, numPartitions: partitions, replicationFactor, configEntries }],
    });
  } catch (error) {
    if (kafkaErrorType(error) === undefined) throw error;
    throw new TopicFault(
      `Kafka, with ${brokers} broker(s), would not create topic ${topic} with replication ${replicationFactor}. ${describeError(error)}`,
    );
  }
}

async function checkConfig(admin: Admin, { topic, recordBytes }: TopicSpec): Promise<void> {
  const { resources } = await admin.describeConfigs({
    includeSynonyms: false,
    resources: [{ type: kafkajs.ConfigResourceTypes.TOPIC, name: topic }],
  });
  const config = new Map(resources[0]?.configEntries.map((entry) => [entry.configName, entry.configValue]));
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
