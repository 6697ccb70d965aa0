import { hostname } from 'node:os';
import { DEFAULT_LIMITS } from '../../sdk/protocol/limits.js';
import { systemClock as clock } from '../clock.js';
import { connectAdmin, openKafkaInbox } from '../inbox/kafka-inbox.js';
import { deadLetterTopicOf, inboxTopicOf } from '../inbox/topics.js';
import { SILENT_LOG } from '../log.js';
import { TopicPolicy } from '../messaging/topic-policy.js';
import { parseDeclarations } from '../messaging/triggers/declared.js';
import { Namespaces } from '../namespaces.js';
import type { Runtime } from '../runtime.js';
import { openCassandraStore } from '../store/cassandra/index.js';
import { agreeOnCharter } from './charter.js';
import { ClusterRuntime } from './cluster-runtime.js';
import { Peers } from './links/peers.js';
import { type ClusterSettings, checkSettings, DEFAULT_CLUSTER } from './settings.js';

export type { ClusterSettings } from './settings.js';

/**
 * Starts a node on Kafka and Cassandra, creating the keyspace and topics if they are missing. It resolves once the node
 * serves its share of the shards. If it rejects, nothing is left open.
 */
export async function openClusterRuntime(settings: ClusterSettings): Promise<Runtime> {
  checkSettings(settings);
  const { cluster = DEFAULT_CLUSTER, acceptInboxLoss: acceptLoss = false, log = SILENT_LOG } = settings;
  const limits = { ...DEFAULT_LIMITS, ...settings.limits };
  const { lifecycleTopic } = settings;
  const own = [inboxTopicOf(cluster), deadLetterTopicOf(cluster)];
  const policy = new TopicPolicy({ allowed: settings.topics, own, lifecycleTopic });
  const declared = settings.triggers === undefined ? undefined : parseDeclarations(settings.triggers, limits);
  // New at every start, so that nothing meant for an earlier process reaches this one.
  const node = `${hostname()}-${clock.entropy().slice(0, 8)}`;
  const opened: { close(): unknown }[] = [];
  const keep = <Part extends (typeof opened)[number]>(part: Part): Part => {
    opened.push(part);
    return part;
  };
  const disconnect = async () => {
    for (const part of opened.toReversed()) await part.close();
  };

  let runtime: ClusterRuntime | undefined;
  try {
    const admin = keep(await connectAdmin(settings.kafka, log));
    const store = keep(await openCassandraStore({ ...settings.cassandra, keyspace: cluster, log }));
    const { catalog } = store;
    const { shardCount, secret } = await agreeOnCharter(catalog, settings.shardCount);
    const namespaces = keep(await Namespaces.open(catalog, clock, log));
    const peers = keep(await Peers.listen({ ...settings.peer, self: node, secret, log }));
    const common = { cluster, settings: settings.kafka, policy, shardCount, limits, clock, log, meter: settings.meter };
    const self = { node, address: peers.address };
    const kafka = await openKafkaInbox({ ...common, admin, secret, self, catalog, acceptLoss });
    runtime = new ClusterRuntime({ ...common, store, kafka, peers, namespaces, lifecycleTopic, declared, disconnect });
    await runtime.join();
    return runtime;
  } catch (error) {
    await (runtime ? runtime.close() : disconnect());
    throw error;
  }
}
