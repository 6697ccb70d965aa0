import type { Limits } from '../../sdk/protocol/limits.js';
import type { TriggerSpec } from '../../sdk/protocol/messaging.js';
import type { Log } from '../common/logging.js';
import type { Meter } from '../common/meter.js';
import { type FeatureLevel, FIRST_LEVEL, LATEST_LEVEL } from '../contracts/feature-level.js';
import type { AllowedTopics } from '../kafka/publishing/topic-policy.js';
import type { KafkaSettings } from '../kafka/settings.js';
import type { CassandraOptions } from '../store/cassandra/options.js';

export const DEFAULT_CLUSTER = 'perdure';
export const DEFAULT_SHARD_COUNT = 64;
const MAX_SHARD_COUNT = 4096;

type CassandraSettings = Omit<CassandraOptions, 'keyspace' | 'log' | 'health'>;

/** Where this node listens for the other nodes. */
export interface PeerSettings {
  /** Defaults to 127.0.0.1. */
  host?: string;
  /** Defaults to 0, which is any free port. */
  port?: number;
  /** How other nodes reach this one, as `host` or `host:port`. Defaults to the listener's own address. */
  advertise?: string;
}

/** `namespace` defaults to `default`, and is created if it is missing. */
type DeclaredTrigger = { namespace?: string; name: string } & TriggerSpec;

export interface ClusterSettings {
  /** Names the keyspace, the topics and the consumer group. Defaults to `perdure`. */
  cluster?: string;
  kafka: KafkaSettings;
  cassandra: CassandraSettings;
  /** Stored at the cluster's first start, where it defaults to 64. Later it must be absent or the same. */
  shardCount?: number;
  /** Keeps the cluster's feature level from rising above this while the node runs. Defaults to the latest. */
  maxFeatureLevel?: FeatureLevel;
  peer?: PeerSettings;
  /**
   * Goes on although the inbox topic was re-created or dropped records that nobody had read. Each shard then reads from
   * the oldest record that is left.
   */
  acceptInboxLoss?: boolean;
  /** The Kafka topics that namespaces may emit to, be triggered by and have replies sent to. By default there are none. */
  topics?: AllowedTopics;
  /** Gets the start and the end of every run, as CloudEvents. */
  lifecycleTopic?: string;
  /** Created or updated at start. Those that an earlier list declared and this one lacks are deleted. */
  triggers?: DeclaredTrigger[];
  limits?: Partial<Limits>;
  log?: Log;
  meter?: Meter;
}

/** Throws for a setting that cannot work, before anything is created with it. */
export function checkSettings({ cluster, kafka, cassandra, shardCount, maxFeatureLevel, peer }: ClusterSettings): void {
  // Cassandra's rules for a keyspace are the strictest of the three uses.
  if (cluster !== undefined && !/^[a-z][a-z0-9_]{0,47}$/.test(cluster)) {
    throw new Error(
      `The cluster name ${JSON.stringify(cluster)} must be 1 to 48 lower-case letters, digits or underscores, and begin with a letter.`,
    );
  }
  if (kafka.brokers.length === 0) throw new Error('A cluster needs at least one Kafka broker, as host:port.');
  if (cassandra.hosts.length === 0) throw new Error('A cluster needs at least one Cassandra host, as host:port.');
  checkRange('The shard count', shardCount, 1, MAX_SHARD_COUNT);
  checkRange('The highest feature level', maxFeatureLevel, FIRST_LEVEL, LATEST_LEVEL);
  checkRange("Kafka's replication", kafka.replication, 1, 32);
  checkRange('The peer port', peer?.port, 0, 65_535);
  if ((peer?.host === '0.0.0.0' || peer?.host === '::') && !peer.advertise) {
    throw new Error(
      `Other nodes cannot dial ${peer.host}. Set the advertised peer address (PERDURE_PEER_ADVERTISE) to this node's own.`,
    );
  }
}

function checkRange(what: string, value: number | undefined, lowest: number, highest: number): void {
  if (value === undefined || (Number.isInteger(value) && value >= lowest && value <= highest)) return;
  throw new Error(`${what} must be a whole number from ${lowest} to ${highest}, not ${value}.`);
}
