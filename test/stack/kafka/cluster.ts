import { loopback } from '../ports.js';
import { type ClusterMember, clusterMember, type Server, startInSandbox } from '../sandbox.js';
import { settleAll, waitUntil } from '../wait.js';
import { type BrokerOptions, planBrokers, prepareBroker } from './broker.js';
import { type Metadata, readMetadata } from './metadata.js';
import type { Properties } from './properties.js';

const ids = [1, 2, 3];

export interface KafkaClusterOptions extends BrokerOptions {
  /** How long a silent broker keeps its partitions. Kafka's default is 9,000. */
  brokerSessionMs?: number;
  /** For each broker, the port that it tells clients to use, for tests that put proxies in front of them. */
  advertisedPorts?: number[];
}

export interface KafkaBroker extends ClusterMember {
  /** Its `node.id`, from 1. */
  readonly id: number;
  /** The brokers, leaders and replicas as this broker knows them now. */
  metadata(): Promise<Metadata>;
}

export interface KafkaCluster extends Server {
  readonly brokers: KafkaBroker[];
  readonly addresses: string[];
  /** Waits until every broker knows the others, and that all replicas have caught up. */
  inSync(): Promise<void>;
}

/**
 * Starts three processes that are each broker and controller, so any one may be away. Topics have three replicas by
 * default. A broker's `restart` needs one other to run, or to be restarting.
 */
export function startKafkaCluster(options: KafkaClusterOptions = {}): Promise<KafkaCluster> {
  const properties = {
    'default.replication.factor': ids.length,
    // The default of 128 MiB would take a third of the heap.
    'log.cleaner.dedupe.buffer.size': 8 * 1024 * 1024,
    ...sessionProperties(options),
    ...options.properties,
  };
  return startInSandbox('kafka', async (sandbox) => {
    const plan = await planBrokers(ids.map((id) => options.advertisedPorts?.[id - 1]));
    const daemons = await settleAll(ids.map((id) => prepareBroker(sandbox, plan, id, { ...options, properties })));
    const brokers = plan.ports.map(({ client, internal }, index) => ({
      ...clusterMember(`${loopback}:${client}`, daemons[index]),
      id: ids[index],
      metadata: () => readMetadata(internal),
    }));
    const inSync = () =>
      waitUntil(
        'the brokers are in sync',
        () => Promise.all(brokers.map(requireInSync)),
        () => daemons.some((daemon) => daemon.pid === undefined),
      );

    await settleAll(daemons.map((daemon) => daemon.start()));
    await inSync();
    return { brokers, addresses: brokers.map(({ address }) => address), inSync };
  });
}

function sessionProperties({ brokerSessionMs }: KafkaClusterOptions): Properties {
  if (brokerSessionMs === undefined) return {};
  return {
    'broker.session.timeout.ms': brokerSessionMs,
    'broker.heartbeat.interval.ms': Math.floor(brokerSessionMs / 6),
  };
}

async function requireInSync(broker: KafkaBroker): Promise<void> {
  const { brokers, partitions } = await broker.metadata();
  if (brokers.length < ids.length) throw new Error(`broker ${broker.id} knows only of ${brokers.join(', ')}`);
  const behind = partitions.find(({ leader, replicas, inSync }) => leader < 0 || inSync.length < replicas.length);
  if (behind) throw new Error(`partition ${behind.partition} of ${behind.topic} lacks a replica`);
}
