import { setTimeout as sleep } from 'node:timers/promises';
import type { KafkaAdmin } from './admin.js';
import { describeError, isRetriable, kafkaErrorType } from './kafka-errors.js';

const LEADER_TIMEOUT_MS = 30_000;
const LEADER_POLL_MS = 100;
export const DEFAULT_REPLICATION = 3;
const REFUSED_SETTING = new Set(['POLICY_VIOLATION', 'INVALID_CONFIG']);

export const inboxTopicOf = (cluster: string): string => `${cluster}.inbox`;
export const deadLetterTopicOf = (cluster: string): string => `${cluster}.dead-letters`;

/** Something about a topic that waiting will not mend. The message says what an operator can do. */
export class TopicFault extends Error {
  override readonly name = 'TopicFault';
}

export interface TopicSpec {
  topic: string;
  partitions: number;
  /** Undefined for as many as there are brokers, up to `DEFAULT_REPLICATION`. */
  replication: number | undefined;
  recordBytes: number;
}

/** Kafka's errors name neither the topic nor what was asked of it. `action` is a verb. */
export function topicError(action: string, topic: string, error: unknown): Error {
  if (error instanceof TopicFault) return error;
  if (kafkaErrorType(error) === 'TOPIC_AUTHORIZATION_FAILED') {
    return new TopicFault(`Kafka does not let this node ${action} topic ${topic}. Check its ACLs.`);
  }
  return new Error(`Could not ${action} topic ${topic}: ${describeError(error)}`, { cause: error });
}

/** Undefined when there is no such topic. */
export function countPartitions(admin: KafkaAdmin, topic: string): Promise<number | undefined> {
  return admin.countPartitions(topic).catch((error) => Promise.reject(topicError('look up', topic, error)));
}

/**
 * Creates the topic unless it exists, and waits until its partitions answer: all of a new topic, and otherwise only
 * those that are `needed`, if that is given. Any number of nodes may race.
 */
export async function ensureTopic(admin: KafkaAdmin, spec: TopicSpec, needed?: number[]): Promise<void> {
  const isNew = (await countPartitions(admin, spec.topic)) === undefined;
  if (isNew) await create(admin, spec);
  const deadline = performance.now() + LEADER_TIMEOUT_MS;
  for (;;) {
    try {
      for (const [partition, ends] of (await admin.endsOrErrors(spec.topic)).entries()) {
        if (ends instanceof Error && (isNew || !needed || needed.includes(partition))) throw ends;
      }
      return await checkConfig(admin, spec);
    } catch (error) {
      const explained = topicError('describe', spec.topic, error);
      // Brokers learn of a new topic some time after the controller has confirmed it.
      if (explained instanceof TopicFault || performance.now() > deadline) throw explained;
      await sleep(LEADER_POLL_MS);
    }
  }
}

/** Kafka lists only the brokers that run, but also places replicas on those that are down. So we ask, and do not count. */
async function create(admin: KafkaAdmin, { topic, partitions, replication, recordBytes }: TopicSpec): Promise<void> {
  let replicationFactor = replication ?? DEFAULT_REPLICATION;
  // Nodes of the first release refuse any other value, and some hosted services refuse this one.
  let optional: object | undefined = { 'compression.type': 'uncompressed' };
  for (;;) {
    const config = {
      'cleanup.policy': 'delete',
      'max.message.bytes': recordBytes,
      'min.insync.replicas': replicationFactor >= 3 ? 2 : 1,
      ...optional,
    };
    const configEntries = Object.entries(config).map(([name, value]) => ({ name, value: String(value) }));
    try {
      return await admin.createTopic({ topic, numPartitions: partitions, replicationFactor, configEntries });
    } catch (error) {
      const type = kafkaErrorType(error);
      if (type === 'INVALID_REPLICATION_FACTOR' && replication === undefined && replicationFactor > 1) {
        replicationFactor--;
      } else if (optional && REFUSED_SETTING.has(type ?? '')) {
        optional = undefined;
      } else if (type === undefined || type === 'TOPIC_AUTHORIZATION_FAILED' || isRetriable(error)) {
        throw topicError('create', topic, error);
      } else {
        const settings = configEntries.map(({ name, value }) => `${name}=${value}`).join(', ');
        throw new TopicFault(
          `Kafka would not create topic ${topic} with replication ${replicationFactor}, ${partitions} partition(s) and ${settings}. ${describeError(error)}`,
        );
      }
    }
  }
}

async function checkConfig(admin: KafkaAdmin, { topic, recordBytes }: TopicSpec): Promise<void> {
  const config = await admin.topicConfig(topic);
  const needs: [name: string, wanted: string | number, isEnough?: (value: string) => boolean][] = [
    ['max.message.bytes', recordBytes, (value) => Number(value) >= recordBytes],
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
