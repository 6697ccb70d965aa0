import { deepStrictEqual } from 'node:assert';
import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import cassandra from 'cassandra-driver';
import kafkajs, { type Admin, type CompressionTypes, type Kafka, type Message } from 'kafkajs';
import { Client } from 'perdure/client';
import { expect, vi } from 'vitest';
import { shardOf } from '../../runtime/actors/partition.js';
import type { KafkaSettings } from '../../runtime/kafka/settings.js';
import { deadLetterTopicOf, inboxTopicOf } from '../../runtime/kafka/topics.js';
import { cassandraDataCenter, cassandraHosts, kafkaBrokers } from '../stack/index.js';
import { KafkajsClient } from '../support/kafkajs-client.js';
import { killProcesses, runPerdure, startPerdure } from '../support/processes.js';
import { startBalancer } from './balancer.js';

const WORKFLOWS = fileURLToPath(new URL('workflows.ts', import.meta.url));

export const range = (count: number) => Array.from({ length: count }, (_, index) => index);

export interface SeenRecord {
  key: Buffer | null;
  value: Buffer | null;
  headers: Record<string, string>;
}

export const jsonOf = ({ value }: SeenRecord) => JSON.parse(String(value));

/** What a consumer that drops repeated ids would see. */
export function firstCopies(records: SeenRecord[]): SeenRecord[] {
  const ids = new Set<string>();
  return records.filter(({ headers }) => !ids.has(headers['perdure-id']) && ids.add(headers['perdure-id']));
}

/** A workflow that a record starts may not exist yet. */
export async function resultOf(client: Client, id: string) {
  await vi.waitFor(() => client.handle(id).describe(), { timeout: 60_000 });
  return client.handle(id).result();
}

/** How the test itself reaches the servers. */
interface Servers {
  kafka: KafkaSettings;
  cassandra: cassandra.ClientOptions & { contactPoints: string[] };
}

const sharedServers = (): Servers => ({
  kafka: { brokers: kafkaBrokers() },
  cassandra: { contactPoints: cassandraHosts() },
});

export type TestNode = Awaited<ReturnType<TestCluster['startNode']>>;

/** A cluster of real processes under a name of its own, and direct access to its topics and keyspace. */
export class TestCluster {
  readonly name = `test_${randomBytes(6).toString('hex')}`;
  readonly inbox = inboxTopicOf(this.name);
  readonly deadLetterTopic = deadLetterTopicOf(this.name);
  readonly kafka: Kafka;
  readonly admin: Admin;
  readonly cql: cassandra.Client;
  private readonly kafkaClient: KafkajsClient;
  private readonly ledgerPath = join(tmpdir(), `${this.name}.ledger`);
  private readonly triggersPath = join(tmpdir(), `${this.name}.triggers.json`);
  private readonly opened: { close(): unknown }[] = [];

  constructor(
    readonly shardCount = 16,
    private readonly servers = sharedServers(),
  ) {
    this.kafkaClient = new KafkajsClient(servers.kafka);
    this.kafka = this.kafkaClient.kafka;
    this.admin = this.kafka.admin();
    this.cql = new cassandra.Client({ ...servers.cassandra, localDataCenter: cassandraDataCenter });
  }

  /** `command` is an installed `perdure`, in place of the checkout's. */
  async startNode(env: Record<string, string> = {}, command?: string) {
    const node = await startPerdure(['serve', '--port', '0'], { env: this.nodeEnv(env), command });
    return Object.assign(node, { client: this.client(node.url) });
  }

  /** What a node prints when it refuses to start. */
  async refusal(env: Record<string, string> = {}, command?: string): Promise<string> {
    const { code, stderr } = await runPerdure(['serve', '--port', '0'], { env: this.nodeEnv(env), command });
    expect(code).not.toBe(0);
    return stderr;
  }

  /** The variable that gives a node these declared triggers. */
  declare(triggers: unknown): Record<string, string> {
    writeFileSync(this.triggersPath, JSON.stringify(triggers));
    return { PERDURE_TRIGGERS_FILE: this.triggersPath };
  }

  startWorker(url: string, ...flags: string[]) {
    return startPerdure(['worker', WORKFLOWS, '--url', url, ...flags], { env: { LEDGER: this.ledgerPath } });
  }

  client(url: string, namespace?: string): Client {
    return this.keep(new Client({ url, namespace }));
  }

  async balancer(...nodes: { url: string }[]): Promise<string> {
    return this.keep(await startBalancer(nodes.map(({ url }) => url))).url;
  }

  /** Waits until each of the nodes sees the shards spread evenly over exactly these nodes. */
  async balanced(...nodes: { client: Client }[]): Promise<void> {
    const shares = range(nodes.length).map((index) => Math.floor((this.shardCount + index) / nodes.length));
    for (const { client } of nodes) {
      const seen = async () => (await client.health()).nodes.map(({ shards }) => shards.length).sort((a, b) => a - b);
      // `expect.poll` would not work in a hook.
      await vi.waitFor(async () => deepStrictEqual(await seen(), shares), { timeout: 60_000, interval: 100 });
    }
  }

  shardOf(id: string): number {
    return shardOf({ namespace: 'default', id }, this.shardCount);
  }

  /** One workflow id for each shard, in the shards' order. */
  idsOnEveryShard(prefix: string): string[] {
    const ids = range(100 * this.shardCount).map((index) => `${prefix}-${index}`);
    return range(this.shardCount).map((shard) => ids.find((id) => this.shardOf(id) === shard) as string);
  }

  /** For each activity's label, the process ids that ran it, in order. */
  executions(): Map<string, number[]> {
    const executions = new Map<string, number[]>();
    const ledger = existsSync(this.ledgerPath) ? readFileSync(this.ledgerPath, 'utf8') : '';
    for (const [, label, pid] of ledger.matchAll(/^(.+) (\d+)$/gm)) {
      executions.set(label, [...(executions.get(label) ?? []), Number(pid)]);
    }
    return executions;
  }

  /** The name of a user's topic, which `drop` deletes. */
  topic(suffix: string): string {
    return `${this.name}.${suffix}`;
  }

  async createTopic(suffix: string, partitions = 1, config: Record<string, string> = {}): Promise<string> {
    const topic = this.topic(suffix);
    const configEntries = Object.entries(config).map(([name, value]) => ({ name, value }));
    await this.admin.createTopics({
      waitForLeaders: false,
      topics: [{ topic, numPartitions: partitions, configEntries }],
    });
    await vi.waitFor(() => this.withAdmin((admin) => admin.fetchTopicOffsets(topic)), { timeout: 30_000 });
    return topic;
  }

  async produce(messages: Message[], topic = this.inbox, compression?: CompressionTypes): Promise<void> {
    const producer = this.kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
    await producer.connect();
    await producer.send({ topic, messages, compression });
    await producer.disconnect();
  }

  /** Sends each record in a transaction of its own. */
  async transact(topic: string, records: [Message, 'commit' | 'abort'][]): Promise<void> {
    const producer = this.kafka.producer({
      transactionalId: this.name,
      createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
      retry: { retries: 20 },
    });
    await producer.connect();
    for (const [record, ending] of records) {
      const transaction = await producer.transaction();
      await transaction.send({ topic, messages: [record] });
      await transaction[ending]();
    }
    await producer.disconnect();
  }

  /** Writes a record in a transaction of a new producer, and leaves that open. */
  async begin(topic: string, record: Message) {
    const producer = this.kafka.producer({
      transactionalId: `${this.name}-${randomBytes(4).toString('hex')}`,
      createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
      retry: { retries: 20 },
    });
    await producer.connect();
    const transaction = await producer.transaction();
    await transaction.send({ topic, messages: [record] });
    return transaction;
  }

  /** Copies every table of the keyspace, and gives a function that puts the copy back. */
  async snapshot(): Promise<() => Promise<void>> {
    const query = 'SELECT table_name FROM system_schema.tables WHERE keyspace_name = ?';
    const tables = (await this.cql.execute(query, [this.name])).rows.map((row) => `${this.name}.${row.table_name}`);
    const copies = await Promise.all(tables.map((table) => this.cql.execute(`SELECT * FROM ${table}`)));
    async function restore(cql: cassandra.Client, table: string, index: number) {
      await cql.execute(`TRUNCATE ${table}`, [], { readTimeout: 60_000 });
      for (const row of copies[index].rows) {
        const columns = row.keys().filter((column) => row[column] !== null);
        const insert = `INSERT INTO ${table} ("${columns.join('", "')}") VALUES (${columns.map(() => '?')})`;
        await cql.execute(
          insert,
          columns.map((column) => row[column]),
          { prepare: true },
        );
      }
    }
    return async () => void (await Promise.all(tables.map((table, index) => restore(this.cql, table, index))));
  }

  /** Gives a list that grows as records come, from the topic's first. */
  async consume(topic: string): Promise<SeenRecord[]> {
    const seen: SeenRecord[] = [];
    const client = new KafkajsClient(this.servers.kafka);
    const groupId = `${this.name}-${this.opened.length}`;
    this.keep({ close: () => client.destroy() });
    const retry = { restartOnFailure: async () => false };
    const consumer = client.kafka.consumer({ groupId, maxWaitTimeInMs: 500, allowAutoTopicCreation: false, retry });
    await consumer.connect();
    await consumer.subscribe({ topic, fromBeginning: true });
    await consumer.run({
      autoCommit: false,
      async eachBatch({ batch }) {
        for (const { key, value, headers = {} } of batch.messages) {
          const text = Object.entries(headers).map(([name, header]) => [name, String(header)]);
          seen.push({ key, value, headers: Object.fromEntries(text) });
        }
      },
    });
    return seen;
  }

  deadLetters(): Promise<SeenRecord[]> {
    return this.consume(this.deadLetterTopic);
  }

  /** A connection of its own, since one that has met a deleted topic fails from then on. */
  async withAdmin<Result>(action: (admin: Admin) => Promise<Result>): Promise<Result> {
    const admin = this.kafka.admin();
    await admin.connect();
    return action(admin).finally(() => admin.disconnect());
  }

  /** Removes all but the newest `keep` records of a partition, as retention would. */
  async expire(topic: string, partition: number, keep: number): Promise<void> {
    await this.withAdmin(async (admin) => {
      const { high } = (await admin.fetchTopicOffsets(topic)).find((end) => end.partition === partition);
      await admin.deleteTopicRecords({ topic, partitions: [{ partition, offset: `${Number(high) - keep}` }] });
    });
  }

  async deleteTopic(topic: string): Promise<void> {
    await this.withAdmin((admin) => admin.deleteTopics({ topics: [topic] }));
    await expect.poll(() => this.withAdmin((admin) => admin.listTopics())).not.toContain(topic);
  }

  async drop(): Promise<void> {
    await Promise.all([killProcesses(), ...this.opened.map((part) => part.close())]);
    await this.withAdmin(async (admin) => {
      const topics = (await admin.listTopics()).filter((topic) => topic.startsWith(this.name));
      if (topics.length > 0) await admin.deleteTopics({ topics });
    });
    await this.cql.execute(`DROP KEYSPACE IF EXISTS ${this.name}`, [], { readTimeout: 60_000 });
    await this.cql.shutdown();
    this.kafkaClient.destroy();
    for (const path of [this.ledgerPath, this.triggersPath]) rmSync(path, { force: true });
  }

  private keep<Part extends { close(): unknown }>(part: Part): Part {
    this.opened.push(part);
    return part;
  }

  private nodeEnv(env: Record<string, string>): Record<string, string> {
    return {
      PERDURE_CLUSTER: this.name,
      PERDURE_SHARDS: String(this.shardCount),
      PERDURE_KAFKA_BROKERS: this.servers.kafka.brokers.join(','),
      PERDURE_CASSANDRA_HOSTS: this.servers.cassandra.contactPoints.join(','),
      PERDURE_KAFKA_TOPICS: JSON.stringify({ default: [this.topic('*')] }),
      ...env,
    };
  }
}
