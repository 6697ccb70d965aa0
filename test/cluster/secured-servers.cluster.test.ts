import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import kafkajs from 'kafkajs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { createAuthority } from '../security/certificates.js';
import { type CassandraServer, type KafkaServer, startCassandra, startKafka } from '../stack/index.js';
import { firstCopies, jsonOf, range, resultOf, TestCluster, type TestNode } from './harness.js';

const KAFKA_PASSWORD = 'kafka-test-password';
const CASSANDRA_PASSWORD = 'cassandra-test-password';
/** It is only compared with the certificate, which has no address, and never looked up. */
const CASSANDRA_NAME = 'cassandra.test';
const LOGIN = 'org.apache.kafka.common.security';

const folder = mkdtempSync(join(tmpdir(), 'perdure-secured-'));
const authority = createAuthority(folder, 'authority');
let kafka: KafkaServer;
let cassandra: CassandraServer;
let cluster: TestCluster;
let node: TestNode;

const access = {
  PERDURE_KAFKA_TLS_CA_FILE: authority.certFile,
  PERDURE_KAFKA_SASL_MECHANISM: 'scram-sha-512',
  PERDURE_KAFKA_USERNAME: 'node',
  PERDURE_KAFKA_PASSWORD: KAFKA_PASSWORD,
  PERDURE_CASSANDRA_TLS_CA_FILE: authority.certFile,
  PERDURE_CASSANDRA_TLS_SERVER_NAME: CASSANDRA_NAME,
  PERDURE_CASSANDRA_USERNAME: 'node',
  PERDURE_CASSANDRA_PASSWORD: CASSANDRA_PASSWORD,
};

function startSecuredKafka() {
  const { key, cert } = authority.issue('kafka');
  const passwords = `user_node="${KAFKA_PASSWORD}" user_test="${KAFKA_PASSWORD}"`;
  return startKafka({
    securityProtocol: 'SASL_SSL',
    scramUsers: { node: KAFKA_PASSWORD },
    properties: {
      'ssl.keystore.type': 'PEM',
      'ssl.keystore.key': key,
      'ssl.keystore.certificate.chain': cert,
      'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-512',
      'listener.name.client.plain.sasl.jaas.config': `${LOGIN}.plain.PlainLoginModule required ${passwords};`,
      'listener.name.client.scram-sha-512.sasl.jaas.config': `${LOGIN}.scram.ScramLoginModule required;`,
      'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
      // The broker's own listeners have no login.
      'super.users': 'User:test;User:ANONYMOUS',
    },
  });
}

const superuser = {
  credentials: { username: 'cassandra', password: 'cassandra' },
  sslOptions: { ca: authority.cert, rejectUnauthorized: true, servername: CASSANDRA_NAME },
};

function startSecuredCassandra() {
  const { keyFile, certFile } = authority.issue('cassandra', `DNS:${CASSANDRA_NAME}`);
  const keystore = join(folder, 'cassandra.p12');
  execFileSync('openssl', [
    'pkcs12',
    '-export',
    '-inkey',
    keyFile,
    '-in',
    certFile,
    '-out',
    keystore,
    '-passout',
    'pass:keystore',
  ]);
  return startCassandra({
    heapMiB: 1024,
    access: superuser,
    yaml: {
      authenticator: 'PasswordAuthenticator',
      client_encryption_options: {
        enabled: true,
        optional: false,
        keystore,
        keystore_password: 'keystore',
        store_type: 'PKCS12',
      },
    },
  });
}

/** The rights that docs/cluster.md asks for, and on the users' topics only those whose names go on with `open`. */
async function grantRights() {
  const { AclResourceTypes, AclOperationTypes, AclPermissionTypes, ResourcePatternTypes } = kafkajs;
  const allow = (type, resourceName, ...operations) =>
    operations.map((operation) => ({
      resourceType: AclResourceTypes[type],
      resourceName,
      resourcePatternType: ResourcePatternTypes.PREFIXED,
      principal: 'User:node',
      host: '*',
      operation: AclOperationTypes[operation],
      permissionType: AclPermissionTypes.ALLOW,
    }));
  const acl = [
    ...allow('TOPIC', cluster.inbox, 'CREATE', 'READ', 'WRITE', 'DESCRIBE_CONFIGS'),
    ...allow('TOPIC', cluster.deadLetterTopic, 'CREATE', 'WRITE', 'DESCRIBE_CONFIGS'),
    ...allow('TOPIC', cluster.topic('open'), 'READ', 'WRITE'),
    ...allow('GROUP', cluster.name, 'READ'),
  ];
  await cluster.withAdmin((admin) => admin.createAcls({ acl }));
}

beforeAll(async () => {
  await Promise.all([
    startSecuredKafka().then((server) => (kafka = server)),
    startSecuredCassandra().then((server) => (cassandra = server)),
  ]);
  const sasl = { mechanism: 'plain', username: 'test', password: KAFKA_PASSWORD } as const;
  cluster = new TestCluster(2, {
    kafka: { brokers: [kafka.address], tls: { ca: authority.cert }, sasl },
    cassandra: { contactPoints: [cassandra.address], ...superuser },
  });
  await cluster.cql.execute(`CREATE ROLE node WITH LOGIN = true AND PASSWORD = '${CASSANDRA_PASSWORD}'`);
  await grantRights();
  node = await cluster.startNode(access);
  await cluster.startWorker(node.url);
}, 240_000);

afterAll(async () => {
  try {
    await cluster?.drop();
  } finally {
    await Promise.all([kafka?.stop(), cassandra?.stop()]);
    rmSync(folder, { recursive: true });
  }
});

describe('with TLS and SASL on Kafka, and TLS and a password on Cassandra', () => {
  it('nodes run a workflow from a trigger to a message, by SCRAM and by PLAIN, and log no password', async () => {
    const plain = await cluster.startNode({
      ...access,
      PERDURE_KAFKA_SASL_MECHANISM: 'plain',
      PERDURE_LOG_LEVEL: 'debug',
    });
    await cluster.balanced(node, plain);
    const [source, target] = [await cluster.createTopic('open-in'), await cluster.createTopic('open-out')];
    await node.client.triggers.create('secured', { topic: source, workflow: 'announce', idFrom: 'key' });
    const ids = cluster.idsOnEveryShard('secured');
    await cluster.produce(
      ids.map((key) => ({ key, value: JSON.stringify({ messages: [[target, key]] }) })),
      source,
    );
    const records = await cluster.consume(target);
    await expect.poll(() => firstCopies(records).map(jsonOf).sort()).toEqual(ids.toSorted());
    expect(await plain.stop()).toEqual({ code: 0, signal: null });
    expect(node.output + plain.output).not.toContain('test-password');
  });

  const stranger = createAuthority(folder, 'stranger').certFile;
  const without = (...names) => Object.fromEntries(names.map((name) => [`PERDURE_${name}`, '']));
  it.each([
    ["Kafka's password is wrong", { PERDURE_KAFKA_PASSWORD: 'wrong-test-password' }, /Kafka.*authentication failed/i],
    ['it has no Kafka login', without('KAFKA_USERNAME', 'KAFKA_PASSWORD'), /Kafka.*SASL/],
    ["it does not trust Kafka's certificate", { PERDURE_KAFKA_TLS_CA_FILE: stranger }, /Kafka.*certificate/],
    ['it speaks plain text to Kafka', without('KAFKA_TLS_CA_FILE'), /Kafka.*TLS/],
    ["Cassandra's password is wrong", { PERDURE_CASSANDRA_PASSWORD: 'wrong-test-password' }, /Cassandra.*password/],
    ['it has no Cassandra login', without('CASSANDRA_USERNAME', 'CASSANDRA_PASSWORD'), /Cassandra.*password/],
    [
      "it does not trust Cassandra's certificate",
      { PERDURE_CASSANDRA_TLS_CA_FILE: stranger },
      /Cassandra.*certificate/,
    ],
    ["it lacks the name in Cassandra's certificate", without('CASSANDRA_TLS_SERVER_NAME'), /-tls-server-name/],
    [
      "Cassandra's certificate has another name",
      { PERDURE_CASSANDRA_TLS_SERVER_NAME: 'other.test' },
      /cassandra\.test/,
    ],
    [
      'it speaks plain text to Cassandra',
      without('CASSANDRA_TLS_CA_FILE', 'CASSANDRA_TLS_SERVER_NAME'),
      /Cassandra.*expects TLS/,
    ],
  ])('a node does not start, and says why, when %s', async (_, changes, reason) => {
    const said = await cluster.refusal({ ...access, ...changes });
    expect(said).toMatch(reason);
    expect(said).not.toContain('test-password');
  });

  it("a topic that Kafka's ACLs close refuses a trigger, and its messages are dead letters", async () => {
    const topic = await cluster.createTopic('closed');
    await expect(node.client.triggers.create('closed', { topic, workflow: 'echo' })).rejects.toMatchObject({
      code: 'FORBIDDEN',
      message: expect.stringContaining('ACLs'),
    });
    await node.client.emit(topic, 'kept');
    const letters = await cluster.deadLetters();
    await expect.poll(() => letters[0]?.headers).toMatchObject({ topic, reason: expect.stringContaining('ACLs') });
  });

  it('messages that are emitted while Kafka is down arrive afterwards, and triggers go on', async () => {
    const topic = await cluster.createTopic('open-outage');
    const source = await cluster.createTopic('open-later');
    await node.client.triggers.create('later', { topic: source, workflow: 'echo' });
    const handle = await node.client.start('announce', { nap: 2000, messages: range(600).map((n) => [topic, n]) });
    // Frozen first: a node gives its shards up once it notices, and until then a timer needs no Kafka.
    process.kill(kafka.pids()[0], 'SIGSTOP');
    await handle.result().finally(() => kafka.kill());
    await node.waitFor(/open-outage.*could not write to Kafka|could not write to Kafka.*open-outage/);
    await kafka.restart();

    const records = await cluster.consume(topic);
    await expect.poll(() => firstCopies(records).map(jsonOf), { timeout: 60_000 }).toEqual(range(600));
    await cluster.produce([{ value: '"back"' }], source);
    expect(await resultOf(node.client, 'later-0-0')).toBe('back');
  });
});
