import { deepStrictEqual } from 'node:assert';
import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import cassandra from 'cassandra-driver';
import kafkajs, { type KafkaMessage, type Message } from 'kafkajs';
import { Client } from 'perdure/client';
import { expect, vi } from 'vitest';
import { KafkaClient } from '../../runtime/inbox/kafka-client.js';
import { deadLetterTopicOf, inboxTopicOf } from '../../runtime/inbox/topics.js';
import { shardOf } from '../../runtime/shard/partition.js';
import { cassandraDataCenter, cassandraHosts, kafkaBrokers } from '../stack/index.js';
import { killProcesses, runPerdure, startPerdure } from '../support/processes.js';
import { startBalancer } from './balancer.js';

const WORKFLOWS = fileURLToPath(new URL('workflows.ts', import.meta.url));
const QUIET = { debug() {}, info() {}, warn() {}, error() {} };

export const range = (count: number) => Array.from({ length: count }, (_, index) => index);

export type TestNode = Awaited<ReturnType<TestCluster['startNode']>>;

/** A cluster of real processes under a name of its own, and direct access to its topics and keyspace. */
export class TestCluster {
  readonly name = `test_${randomBytes(6).toString('hex')}`;
  readonly inbox = inboxTopicOf(this.name);
  readonly deadLetterTopic = deadLetterTopicOf(this.name);
  private readonly kafkaClient = new KafkaClient({ brokers: kafkaBrokers() }, QUIET);
  readonly kafka = this.kafkaClient.kafka;
  readonly admin = this.kafka.admin();
  readonly cql = new cassandra.Client({ contactPoints: cassandraHosts(), localDataCenter: cassandraDataCenter });
  private readonly ledgerPath = join(tmpdir(), `${this.name}.ledger`);
  private readonly opened: { close(): unknown }[] = [];

  constructor(readonly shardCount = 16) {}

  async startNode(env: Record<string, string> = {}) {
    const node = await startPerdure(['serve', '--port', '0'], { env: this.nodeEnv(env) });
    return Object.assign(node, { client: this.client(node.url) });
  }

  /** What a node prints when it refuses to start. */
  async refusal(env: Record<string, string> = {}): Promise<string> {
    const { code, stderr } = await runPerdure(['serve', '--port', '0'], { env: this.nodeEnv(env) });
    expect(code).not.toBe(0);
    return stderr;
  }

  startWorker(url: string, ...flags: string[]) {
    return startPerdure(['worker', WORKFLOWS, '--url', url, ...flags], { env: { LEDGER: this.ledgerPath } });
  }

  client(url: string): Client {
    return this.keep(new Client({ url }));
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

  async produce(messages: Message[]): Promise<void> {
    const producer = this.kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
    await producer.connect();
    await producer.send({ topic: this.inbox, messages });
    await producer.disconnect();
  }

  /** Gives a list that grows as dead letters come. */
  async deadLetters(): Promise<KafkaMessage[]> {
    const letters: KafkaMessage[] = [];
    const groupId = `${this.name}-${this.opened.length}`;
    const consumer = this.kafka.consumer({ groupId, maxWaitTimeInMs: 100, allowAutoTopicCreation: false });
    this.keep({ close: () => consumer.disconnect() });
    await consumer.connect();
    await consumer.subscribe({ topic: this.deadLetterTopic, fromBeginning: true });
    await consumer.run({ autoCommit: false, eachMessage: async ({ message }) => void letters.push(message) });
    return letters;
  }

  async deleteTopic(topic: string): Promise<void> {
    await this.admin.deleteTopics({ topics: [topic] });
    await expect.poll(() => this.admin.listTopics()).not.toContain(topic);
  }

  async drop(): Promise<void> {
    await Promise.all([killProcesses(), ...this.opened.map((part) => part.close())]);
    const topics = (await this.admin.listTopics()).filter((topic) => topic.startsWith(this.name));
    await this.admin.deleteTopics({ topics });
    await this.cql.execute(`DROP KEYSPACE IF EXISTS ${this.name}`, [], { readTimeout: 60_000 });
    await this.cql.shutdown();
    this.kafkaClient.destroy();
    rmSync(this.ledgerPath, { force: true });
  }

  private keep<Part extends { close(): unknown }>(part: Part): Part {
    this.opened.push(part);
    return part;
  }

  private nodeEnv(env: Record<string, string>): Record<string, string> {
    return {
      PERDURE_CLUSTER: this.name,
      PERDURE_SHARDS: String(this.shardCount),
      PERDURE_KAFKA_BROKERS: kafkaBrokers().join(','),
      PERDURE_CASSANDRA_HOSTS: cassandraHosts().join(','),
      ...env,
    };
  }
}
