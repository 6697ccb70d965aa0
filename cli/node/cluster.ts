import type { ConnectionOptions } from 'node:tls';
import type { Command } from 'commander';
import { type ClusterSettings, checkSettings, DEFAULT_CLUSTER } from '../../runtime/cluster/settings.js';
import { type FeatureLevel, FIRST_LEVEL, LATEST_LEVEL } from '../../runtime/contracts/feature-level.js';
import type { KafkaSettings } from '../../runtime/kafka/settings.js';
import { CliError } from '../errors.js';
import { parseJson } from '../files/json.js';
import { readPem, readText } from '../files/text.js';
import { addFlags, addresses, flag, hostName, port, requireBoth, wholeNumber } from '../flags.js';

type Server = 'kafka' | 'cassandra';
type Mechanism = NonNullable<KafkaSettings['sasl']>['mechanism'];

export type ClusterFlags = {
  cluster: string;
  shards?: number;
  maxFeatureLevel?: FeatureLevel;
  peerHost?: string;
  peerPort?: number;
  peerAdvertise?: string;
  acceptInboxLoss?: boolean;
  kafkaBrokers?: string[];
  kafkaSaslMechanism: Mechanism;
  // The runtime checks the shape of these two.
  kafkaTopics?: ClusterSettings['topics'];
  triggersFile?: ClusterSettings['triggers'];
  lifecycleTopic?: string;
  cassandraHosts?: string[];
  cassandraDataCenter?: string;
  cassandraTlsServerName?: string;
} & Partial<
  Record<`${Server}${'Username' | 'Password' | 'TlsCaFile' | 'TlsCertFile' | 'TlsKeyFile'}`, string> &
    Record<`${Server}Tls`, boolean> &
    Record<`${Server}Replication`, number>
>;

/** The flags that only a cluster heeds stand under these in the help. */
export const CLUSTER_HEADINGS = { cluster: 'Cluster:', kafka: 'Kafka:', cassandra: 'Cassandra:' };

function serverFlags(server: Server) {
  return [
    flag(`--${server}-replication <n>`, 'copies of the data, set at the first start', wholeNumber(1)),
    flag(`--${server}-username <name>`, 'the user to sign in as'),
    flag(`--${server}-password <password>`, 'its password; prefer the variable'),
    flag(`--${server}-tls`, 'connect with TLS; each file below implies it'),
    flag(`--${server}-tls-ca-file <file>`, 'the authorities to trust, as PEM', readPem),
    flag(`--${server}-tls-cert-file <file>`, "this node's certificate, as PEM", readPem),
    flag(`--${server}-tls-key-file <file>`, "that certificate's key, as PEM", readPem),
  ];
}

export function addClusterFlags(command: Command): Command {
  const cluster = [
    flag('--cluster <name>', 'names the keyspace, topics and consumer group').default(DEFAULT_CLUSTER),
    flag('--shards <n>', "the shard count, set at the cluster's first start", wholeNumber(1)),
    flag(
      '--max-feature-level <n>',
      'hold the cluster at this feature level, so that an upgrade can be undone',
      wholeNumber(FIRST_LEVEL, LATEST_LEVEL),
    ),
    flag('--peer-host <host>', 'the address to listen on for other nodes'),
    flag('--peer-port <port>', 'the port to listen on for other nodes', port),
    flag('--peer-advertise <address>', 'how other nodes reach this one, as host or host:port'),
    flag('--accept-inbox-loss', 'go on although the inbox topic lost unread records'),
  ];
  const kafka = [
    flag('--kafka-brokers <addresses>', 'host:port,… With these the node joins a cluster', addresses),
    ...serverFlags('kafka'),
    flag('--kafka-sasl-mechanism <name>', 'how the password is checked')
      .choices(['plain', 'scram-sha-256', 'scram-sha-512'] satisfies Mechanism[])
      .default('plain'),
    flag('--kafka-topics <json>', 'the topics that each namespace may use: {"shop":["orders","shop.*"]}', (text) =>
      parseJson(text, '--kafka-topics'),
    ),
    flag('--lifecycle-topic <topic>', "gets every run's start and end, as CloudEvents"),
    flag('--triggers-file <file>', 'a JSON list of the triggers to keep', (path) => parseJson(readText(path), path)),
  ];
  const cassandra = [
    flag('--cassandra-hosts <addresses>', 'host:port,…', addresses),
    flag('--cassandra-data-center <name>', 'the local data centre'),
    ...serverFlags('cassandra'),
    flag(
      '--cassandra-tls-server-name <name>',
      'the name that their certificates have, if not their addresses',
      hostName,
    ),
  ];
  addFlags(command, cluster, CLUSTER_HEADINGS.cluster);
  addFlags(command, kafka, CLUSTER_HEADINGS.kafka);
  return addFlags(command, cassandra, CLUSTER_HEADINGS.cassandra);
}

function toTls(flags: ClusterFlags, server: Server): boolean | ConnectionOptions | undefined {
  const [ca, cert, key] = [flags[`${server}TlsCaFile`], flags[`${server}TlsCertFile`], flags[`${server}TlsKeyFile`]];
  requireBoth(cert, key, `--${server}-tls-cert-file and --${server}-tls-key-file`);
  const servername = server === 'cassandra' ? flags.cassandraTlsServerName : undefined;
  return (ca ?? cert ?? servername) === undefined ? flags[`${server}Tls`] : { ca, cert, key, servername };
}

function toCredentials(flags: ClusterFlags, server: Server) {
  const [username, password] = [flags[`${server}Username`], flags[`${server}Password`]];
  requireBoth(username, password, `--${server}-username and --${server}-password`);
  return username === undefined || password === undefined ? undefined : { username, password };
}

/** Undefined for a node that is not in a cluster. */
export function toClusterSettings(flags: ClusterFlags): ClusterSettings | undefined {
  const { kafkaBrokers: brokers, cassandraHosts: hosts } = flags;
  // With only one of them, falling back to SQLite would quietly give every node a database of its own.
  requireBoth(
    brokers,
    hosts,
    '--kafka-brokers (PERDURE_KAFKA_BROKERS) and --cassandra-hosts (PERDURE_CASSANDRA_HOSTS)',
  );
  if (!brokers || !hosts) {
    if ((flags.maxFeatureLevel ?? LATEST_LEVEL) < LATEST_LEVEL) {
      throw new CliError(
        '--max-feature-level needs a cluster. An embedded node always writes the latest formats, so back its data up before you upgrade it.',
      );
    }
    if (flags.lifecycleTopic === undefined && !flags.triggersFile?.length) return undefined;
    throw new CliError(
      '--lifecycle-topic and --triggers-file need a cluster. Set --kafka-brokers and --cassandra-hosts.',
    );
  }
  const kafkaUser = toCredentials(flags, 'kafka');
  const settings: ClusterSettings = {
    cluster: flags.cluster,
    shardCount: flags.shards,
    maxFeatureLevel: flags.maxFeatureLevel,
    acceptInboxLoss: flags.acceptInboxLoss,
    topics: flags.kafkaTopics,
    lifecycleTopic: flags.lifecycleTopic,
    triggers: flags.triggersFile,
    peer: { host: flags.peerHost, port: flags.peerPort, advertise: flags.peerAdvertise },
    kafka: {
      brokers,
      replication: flags.kafkaReplication,
      tls: toTls(flags, 'kafka'),
      sasl: kafkaUser && { mechanism: flags.kafkaSaslMechanism, ...kafkaUser },
    },
    cassandra: {
      hosts,
      dataCenter: flags.cassandraDataCenter,
      replication: flags.cassandraReplication,
      tls: toTls(flags, 'cassandra'),
      credentials: toCredentials(flags, 'cassandra'),
    },
  };
  try {
    checkSettings(settings);
  } catch (error) {
    throw new CliError((error as Error).message);
  }
  return settings;
}
