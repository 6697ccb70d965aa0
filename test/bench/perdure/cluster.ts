import kafkajs, { type Admin } from 'kafkajs';
import { inboxTopicOf } from '../../../runtime/kafka/topics.js';
import type { Scope } from '../harness/scope.js';
import { replicationOf, reserveKeyspace, type Servers } from '../harness/servers.js';
import { sum } from '../harness/statistics.js';

/** One cluster's share of Kafka and Cassandra, which is deleted when the scope closes. */
export class Cluster {
  readonly name: string;

  constructor(
    scope: Scope,
    readonly servers: Servers,
  ) {
    this.name = reserveKeyspace(scope, servers.cassandra);
    scope.defer(() =>
      this.#withAdmin(async (admin) => {
        const topics = (await admin.listTopics()).filter((topic) => topic.startsWith(`${this.name}.`));
        if (topics.length > 0) await admin.deleteTopics({ topics, timeout: 30_000 });
      }),
    );
  }

  get variables(): Record<string, string> {
    return {
      PERDURE_CLUSTER: this.name,
      PERDURE_KAFKA_BROKERS: this.servers.kafka.addresses.join(),
      PERDURE_CASSANDRA_HOSTS: this.servers.cassandra.addresses.join(),
      PERDURE_CASSANDRA_REPLICATION: String(replicationOf(this.servers.cassandra)),
    };
  }

  /** How many records have ever been written to the inbox. */
  async records(): Promise<number> {
    const partitions = await this.#withAdmin((admin) => admin.fetchTopicOffsets(inboxTopicOf(this.name)));
    return sum(partitions.map(({ high }) => Number(high)));
  }

  async #withAdmin<Result>(use: (admin: Admin) => Promise<Result>): Promise<Result> {
    const brokers = this.servers.kafka.addresses;
    const admin = new kafkajs.Kafka({ brokers, connectionTimeout: 10_000, logLevel: kafkajs.logLevel.NOTHING }).admin();
    try {
      await admin.connect();
      return await use(admin);
    } finally {
      await admin.disconnect();
    }
  }
}
