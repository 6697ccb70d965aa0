import type { ServerSystem } from '../../runtime/common/server-health.js';
import { inboxTopicOf } from '../../runtime/kafka/topics.js';
import {
  type ClusterMember,
  type KafkaBroker,
  type Restartable,
  type Server,
  startCassandra,
  startCassandraCluster,
  startKafka,
  startKafkaCluster,
} from '../stack/index.js';
import { settleAll, waitUntil } from '../stack/wait.js';
import { portOf, Wire } from './wire.js';

const INBOX = inboxTopicOf('perdure');
const KAFKA_PROPERTIES = {
  'log.cleaner.backoff.ms': 500,
  // A broker that has come back must lead partitions again, or its next fault would be a mild one.
  'leader.imbalance.check.interval.seconds': 5,
};

interface Group {
  system: ServerSystem;
  directory: string;
  /** What clients dial. */
  addresses: string[];
  stop(): Promise<void>;
}

export interface LoneServer extends Group {
  members: [Restartable];
}

export interface Replicas extends Group {
  members: ClusterMember[];
  /** The shards whose partition of the inbox this member leads. */
  shardsLedBy(member: ClusterMember): Promise<number[]>;
  /** Waits until the others have taken over from a member that is away. Cassandra has no such step. */
  replaced?(member: ClusterMember): Promise<void>;
  /** Waits until all members are back and know each other. */
  whole(): Promise<void>;
}

export interface Servers {
  /** Every node reaches a lone broker through `wire`. */
  kafka: (LoneServer & { wire: Wire }) | Replicas;
  cassandra: LoneServer | Replicas;
  stop(): Promise<void>;
}

export const isReplicated = (group: LoneServer | Replicas): group is Replicas => group.members.length > 1;

/** Always servers of its own, since they get killed. There are three of each system in `replicated`, and else one. */
export async function startServers(replicated: ServerSystem[]): Promise<Servers> {
  const kafka = replicated.includes('kafka') ? startBrokers() : startLoneBroker();
  const cassandra = replicated.includes('cassandra') ? startRing() : startLoneCassandra();
  const outcomes = await Promise.allSettled([kafka, cassandra]);
  const started = outcomes.flatMap((outcome) => (outcome.status === 'fulfilled' ? outcome.value : []));
  const stop = async () => void (await settleAll(started.map((group) => group.stop())));
  if (started.length < outcomes.length) await stop();
  return { kafka: await kafka, cassandra: await cassandra, stop };
}

function lone(system: ServerSystem, server: Server & Restartable, address: string): LoneServer {
  return { system, directory: server.directory, addresses: [address], members: [server], stop: server.stop };
}

async function startLoneCassandra(): Promise<LoneServer> {
  const server = await startCassandra();
  return lone('cassandra', server, server.address);
}

async function startLoneBroker(): Promise<Servers['kafka']> {
  const ports: number[] = [];
  const wire = await Wire.to(() => ports);
  try {
    const server = await startKafka({ advertisedPort: portOf(wire.address), properties: KAFKA_PROPERTIES });
    ports.push(portOf(server.address));
    return { ...lone('kafka', server, wire.address), wire, stop: () => server.stop().finally(() => wire.close()) };
  } catch (error) {
    wire.close();
    throw error;
  }
}

async function startRing(): Promise<Replicas> {
  const { nodes: members, addresses, directory, waitForRing: whole, stop } = await startCassandraCluster();
  return { system: 'cassandra', directory, addresses, members, shardsLedBy: async () => [], whole, stop };
}

async function startBrokers(): Promise<Replicas> {
  const { brokers, addresses, directory, inSync, stop } = await startKafkaCluster({ properties: KAFKA_PROPERTIES });
  const askAnother = async (broker: KafkaBroker) => (await brokers[broker.id % brokers.length].metadata()).partitions;
  return {
    system: 'kafka',
    directory,
    addresses,
    members: brokers,
    async shardsLedBy(broker: KafkaBroker) {
      const led = (await askAnother(broker)).filter(({ topic, leader }) => topic === INBOX && leader === broker.id);
      return led.map(({ partition }) => partition);
    },
    replaced: (broker: KafkaBroker) =>
      waitUntil(`Kafka does without broker ${broker.id}`, async () => {
        const held = (await askAnother(broker)).find(({ inSync }) => inSync.includes(broker.id));
        if (held) throw new Error(`partition ${held.partition} of ${held.topic} still counts on it`);
      }),
    whole: inSync,
    stop,
  };
}
