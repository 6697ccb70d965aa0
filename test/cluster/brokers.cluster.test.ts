import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { systemClock as clock } from '../../runtime/common/clock.js';
import { SILENT_LOG as log } from '../../runtime/common/logging.js';
import { ServerHealth } from '../../runtime/common/server-health.js';
import { Warnings } from '../../runtime/common/warnings.js';
import { addressOf, KafkaClient } from '../../runtime/kafka/kafka-client.js';
import { TopicProducer } from '../../runtime/kafka/producer.js';
import { findCoordinator } from '../../runtime/kafka/wire/requests.js';
import { cassandraHosts, type KafkaCluster, startKafkaCluster } from '../stack/index.js';
import { range, TestCluster } from './harness.js';

describe('with three brokers', () => {
  let kafka: KafkaCluster;
  let cluster: TestCluster;

  beforeAll(async () => {
    kafka = await startKafkaCluster({ brokerSessionMs: 4000 });
    const servers = { kafka: { brokers: kafka.addresses }, cassandra: { contactPoints: cassandraHosts() } };
    cluster = new TestCluster(6, servers);
  });
  afterAll(async () => {
    try {
      await cluster?.drop();
    } finally {
      await kafka?.stop();
    }
  });

  it('a node names the frozen coordinator, keeps its shards, and serves; another starts beside a leaderless topic', async () => {
    const node = await cluster.startNode();
    await cluster.startWorker(node.url);
    const serveAll = (prefix) =>
      Promise.all(cluster.idsOnEveryShard(prefix).map((id) => node.client.execute('echo', 1, { id })));
    await serveAll('before');
    const { brokers } = await kafka.brokers[0].metadata();
    // One partition on each broker alone, so that one has no leader whichever is frozen.
    const replicaAssignment = brokers.map((id, partition) => ({ partition, replicas: [id] }));
    const topics = [{ topic: cluster.topic('foreign'), replicaAssignment }];
    await cluster.withAdmin((admin) => admin.createTopics({ topics, waitForLeaders: false }));

    const client = connect();
    const coordinator = addressOf((await client.askAny(findCoordinator(cluster.name))).coordinator);
    const frozen = kafka.brokers.find(({ address }) => address === coordinator);
    frozen.freeze();
    try {
      const warnings = async () => (await node.client.health()).warnings.map(({ message }) => message).join();
      await expect.poll(warnings).toContain(`Kafka broker ${frozen.address} is silent`);
      expect(await (await fetch(`${node.url}/metrics`)).text()).toContain(`server="${frozen.address}"} 1`);
      expect(await serveAll('during')).toEqual(Array(6).fill(1));
      expect(await node.client.health()).toMatchObject({ ready: true, ownedShards: range(6) });
      expect(node.output).not.toMatch(/outside the consumer group|lost a shard/);
      await cluster.balanced(node, await cluster.startNode());
    } finally {
      frozen.thaw();
    }
    await kafka.inSync();
  });

  it('every record that was acknowledged while a broker restarted is there, in order', async () => {
    const topic = await cluster.createTopic('rolled', 6, { 'min.insync.replicas': '2' });
    const producer = new TopicProducer({ client: connect(), topic, clock, log });
    const writes = [];
    const load = setInterval(() => {
      const [partition, value] = [writes.length % 6, Buffer.from(String(writes.length))];
      writes.push(new Promise((done) => producer.write({ partition, key: null, value }, done)));
    }, 5);
    onTestFinished(() => clearInterval(load));
    await kafka.brokers[0].stop();
    await kafka.brokers[0].restart();
    await kafka.inSync();
    clearInterval(load);
    expect(new Set(await Promise.all(writes))).toEqual(new Set([undefined]));

    const records = await cluster.consume(topic);
    const firstCopies = () => [...new Set(records.map(({ value }) => Number(value)))];
    const byPartition = (numbers) => range(6).map((partition) => numbers.filter((each) => each % 6 === partition));
    await expect.poll(() => firstCopies().length).toBe(writes.length);
    expect(byPartition(firstCopies())).toEqual(byPartition(range(writes.length)));
  });

  it('a first start with one down gives the topics three replicas, and a node warns of a topic with fewer', async () => {
    const servers = { kafka: { brokers: kafka.addresses }, cassandra: { contactPoints: cassandraHosts() } };
    const fresh = new TestCluster(2, servers);
    onTestFinished(() => fresh.drop());
    const configEntries = [{ name: 'max.message.bytes', value: '4194304' }];
    const topics = [{ topic: fresh.deadLetterTopic, numPartitions: 1, replicationFactor: 2, configEntries }];
    await fresh.withAdmin((admin) => admin.createTopics({ topics, waitForLeaders: false }));
    await kafka.brokers[0].stop();
    try {
      await expect.poll(async () => (await kafka.brokers[1].metadata()).brokers).toHaveLength(2);
      const node = await fresh.startNode();
      const inbox = (await kafka.brokers[1].metadata()).partitions.filter(({ topic }) => topic === fresh.inbox);
      expect(inbox.map(({ replicas }) => replicas.length)).toEqual([3, 3]);
      const weak = (await node.client.health()).warnings.filter(({ kind }) => kind === 'weak-replication');
      expect(weak).toMatchObject([{ message: expect.stringMatching(/dead-letters .* 2 replica/) }]);
    } finally {
      await kafka.brokers[0].restart();
    }
  });

  function connect(): KafkaClient {
    const health = new ServerHealth(new Warnings(clock, log));
    const client = new KafkaClient({ settings: { brokers: kafka.addresses }, clock, health });
    onTestFinished(() => client.close());
    return client;
  }
});
