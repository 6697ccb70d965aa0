import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { DEFAULT_LIMITS } from '../sdk/protocol/limits.js';
import { temporaryFolder } from '../test/gateway/harness.js';
import { toClusterSettings } from './node/cluster.js';
import { toLimits } from './node/flags.js';
import { createProgram } from './program.js';
import { dropUnmeantVariables, misspeltVariables } from './variables.js';

const SERVERS = ['--kafka-brokers', 'k1:9092, k2:9092', '--cassandra-hosts', '[::1]:9042'];

/** Parses the flags of `serve` without running it. */
function serveFlags(args, variables = {}) {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  const program = createProgram();
  const serve = program.commands.find((command) => command.name() === 'serve').action(() => {});
  try {
    program.parse(['serve', ...args], { from: 'user' });
    return serve.opts();
  } finally {
    vi.unstubAllEnvs();
  }
}

describe('flags', () => {
  it('of the commands that keep running each have a variable', () => {
    const commands = createProgram().commands.filter((command) =>
      /^(dev|serve|worker|controller)$/.test(command.name()),
    );
    const variables = commands.flatMap(({ options }) => options.map(({ envVar }) => envVar));
    expect(variables).toContain('PERDURE_TASK_QUEUE');
    for (const variable of variables) expect(variable).toMatch(/^PERDURE_[A-Z_]+$/);
  });

  it('win over their variables', () => {
    const variables = { PERDURE_MAX_NAME_BYTES: '300', PERDURE_MAX_ATTRIBUTE_VALUE_BYTES: '9' };
    const flags = serveFlags(['--max-name-bytes', '200'], variables);
    expect(toLimits(flags)).toEqual({ ...DEFAULT_LIMITS, nameBytes: 200, attributeValueBytes: 9 });
  });

  it.each([
    ['false', false],
    ['0', false],
    ['TRUE', true],
  ])('read the variable of a switch: %s', (text, value) => {
    expect(serveFlags([], { PERDURE_ACCEPT_INBOX_LOSS: text }).acceptInboxLoss).toBe(value);
  });

  it("ignore empty variables and Kubernetes's service links", () => {
    const variables = { PERDURE_PORT: 'tcp://10.0.0.1:7400', PERDURE_DATA: '', PERDURE_PEER_PORT: '7401', OTHER: '' };
    dropUnmeantVariables(variables);
    expect(variables).toEqual({ PERDURE_PEER_PORT: '7401', OTHER: '' });
  });

  it('point out a variable that is nearly right, and leave the others alone', () => {
    const program = createProgram();
    const serve = program.commands.find((command) => command.name() === 'serve');
    const names = ['KAFKA_BROKER', 'API_KEY_FILE', 'KAFKA_TLS_CA', 'API_KEY', 'SERVICE_HOST', 'TEST_KAFKA_BROKERS'];
    expect(
      misspeltVariables(program, serve, Object.fromEntries(names.map((name) => [`PERDURE_${name}`, 'x']))),
    ).toEqual([
      'warning: PERDURE_KAFKA_BROKER is ignored. Did you mean PERDURE_KAFKA_BROKERS?',
      'warning: PERDURE_API_KEY_FILE is ignored. Did you mean PERDURE_API_KEYS_FILE?',
      'warning: PERDURE_KAFKA_TLS_CA is ignored. Did you mean PERDURE_KAFKA_TLS_CA_FILE?',
    ]);
  });

  it("name a cluster's topics and triggers, which an embedded node refuses", () => {
    const file = join(temporaryFolder(), 'triggers.json');
    const triggers = [{ name: 'paid', topic: 'orders', signal: 's' }];
    writeFileSync(file, `\ufeff${JSON.stringify(triggers)}`, 'utf16le');
    const variables = {
      PERDURE_KAFKA_TOPICS: '{"*":["orders"]}',
      PERDURE_LIFECYCLE_TOPIC: 'runs',
      PERDURE_TRIGGERS_FILE: file,
    };
    const settings = { topics: { '*': ['orders'] }, lifecycleTopic: 'runs', triggers };
    expect(toClusterSettings(serveFlags(SERVERS, variables))).toMatchObject(settings);
    expect(() => toClusterSettings(serveFlags([], variables))).toThrow(/need a cluster/);
  });

  it('hold the feature level of a cluster, at a level that exists', () => {
    const held = (level) => ({ PERDURE_MAX_FEATURE_LEVEL: level });
    expect(toClusterSettings(serveFlags(SERVERS, held('1')))).toMatchObject({ maxFeatureLevel: 1 });
    for (const level of ['0', '3', '1.5', 'latest']) {
      expect(() => serveFlags(SERVERS, held(level))).toThrow(/whole number from 1 to 2/);
    }
    expect(() => toClusterSettings(serveFlags([], held('1')))).toThrow(/--max-feature-level needs a cluster/);
  });

  it('become the settings of a cluster', () => {
    const args = [...SERVERS, '--shards', '4', '--kafka-tls', '--kafka-username', 'u', '--peer-port', '7401'];
    const variables = { PERDURE_KAFKA_PASSWORD: 'p', PERDURE_CASSANDRA_REPLICATION: '3', PERDURE_CLUSTER: 'shop' };
    expect(toClusterSettings(serveFlags(args, variables))).toEqual({
      cluster: 'shop',
      shardCount: 4,
      peer: { port: 7401 },
      kafka: { brokers: ['k1:9092', 'k2:9092'], tls: true, sasl: { mechanism: 'plain', username: 'u', password: 'p' } },
      cassandra: { hosts: ['[::1]:9042'], replication: 3 },
    });
    expect(toClusterSettings(serveFlags([]))).toBeUndefined();
    expect(() => toClusterSettings(serveFlags([...SERVERS, '--cassandra-username', 'u']))).toThrow(/Set both/);
  });
});
