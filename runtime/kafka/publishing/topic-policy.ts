import { isRecord } from '../../../sdk/option-checks.js';
import { TOPIC_NAME } from '../../../sdk/protocol/messaging.js';

const WILDCARD = /^[\w.-]{0,248}\*$/;

/** For each namespace, or `*` for all, the names of topics. A name that ends in `*` stands for all that begin so. */
export type AllowedTopics = Record<string, string[]>;

export interface TopicPolicyOptions {
  allowed: AllowedTopics | undefined;
  /** The cluster's inbox and dead letters. */
  own: string[];
  lifecycleTopic: string | undefined;
}

/** Which Kafka topics a namespace may emit to, be triggered by, and have replies sent to. */
export class TopicPolicy {
  private readonly allowed: Map<string, string[]>;

  /** Throws for settings that cannot work. */
  constructor(private readonly options: TopicPolicyOptions) {
    const { allowed = {}, lifecycleTopic } = options;
    const example = 'as in {"shop":["orders","shop.*"]}';
    if (!isRecord(allowed) || !Object.values(allowed).every(Array.isArray)) {
      throw new Error(`PERDURE_KAFKA_TOPICS must give a list of topics for each namespace, ${example}.`);
    }
    this.allowed = new Map(Object.entries(allowed));
    for (const name of [...this.allowed.values()].flat()) {
      if (typeof name !== 'string' || !WILDCARD.test(name)) this.checkTopic(name, 'PERDURE_KAFKA_TOPICS');
    }
    if (lifecycleTopic !== undefined) this.checkTopic(lifecycleTopic, 'PERDURE_LIFECYCLE_TOPIC');
  }

  allows(namespace: string, topic: string): boolean {
    if (this.isReserved(topic)) return false;
    // The lifecycle topic tells of every namespace's runs, so a wildcard does not give access to it.
    const needsName = topic === this.options.lifecycleTopic;
    const matches = (name: string) =>
      name === topic || (!needsName && name.endsWith('*') && topic.startsWith(name.slice(0, -1)));
    return this.allowed.get(namespace)?.some(matches) || this.allowed.get('*')?.some(matches) || false;
  }

  /** Undefined when the topic is allowed. */
  objection(namespace: string, topic: string): string | undefined {
    if (this.allows(namespace, topic)) return undefined;
    return this.isReserved(topic)
      ? `Topic ${topic} belongs to the cluster or to Kafka, and no namespace may use it.`
      : `Namespace ${namespace} may not use topic ${topic}. An operator can allow it in PERDURE_KAFKA_TOPICS.`;
  }

  private isReserved(topic: string): boolean {
    return this.options.own.includes(topic) || topic.startsWith('__');
  }

  private checkTopic(name: unknown, setting: string): void {
    if (typeof name !== 'string' || !TOPIC_NAME.test(name)) {
      throw new Error(
        `${setting} names ${JSON.stringify(name)}, but a topic's name is 1 to 249 ASCII letters, digits, "-", "_" or ".".`,
      );
    }
    if (this.isReserved(name)) throw new Error(`${setting} names ${name}, which belongs to the cluster or to Kafka.`);
  }
}
