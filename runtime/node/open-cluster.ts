import { hostname } from 'node:os';
import { DEFAULT_LIMITS } from '../../sdk/protocol/limits.js';
import { agreeOnIdentity } from '../cluster/cluster-identity.js';
import { Peers } from '../cluster/links/peers.js';
import { type ClusterSettings, checkSettings, DEFAULT_CLUSTER } from '../cluster/settings.js';
import { levelAtStart, prepareStore } from '../cluster/stored-level.js';
import { systemClock } from '../common/clock.js';
import { SILENT_LOG } from '../common/logging.js';
import { MemoryBudget } from '../common/memory-budget.js';
import { NodeClock } from '../common/node-clock.js';
import { ServerHealth } from '../common/server-health.js';
import { Warnings } from '../common/warnings.js';
import { LATEST_LEVEL } from '../contracts/feature-level.js';
import type { Runtime } from '../contracts/runtime.js';
import { KafkaAdmin } from '../kafka/admin.js';
import { openKafkaInbox } from '../kafka/inbox/kafka-inbox.js';
import { KafkaClient } from '../kafka/kafka-client.js';
import { TopicPolicy } from '../kafka/publishing/topic-policy.js';
import { TopicWriters } from '../kafka/publishing/topic-writers.js';
import { deadLetterTopicOf, inboxTopicOf } from '../kafka/topics.js';
import { parseDeclarations } from '../kafka/triggers/declared.js';
import { openCassandraStore } from '../store/cassandra/index.js';
import { Namespaces } from '../store/namespaces.js';
import { ClusterRuntime } from './cluster-runtime.js';

export type { ClusterSettings } from '../cluster/settings.js';

/**
 * Starts a node on Kafka and Cassandra, creating the keyspace and topics if they are missing. It resolves once the node
 * serves its share of the shards. If it rejects, nothing is left open.
 */
export async function openClusterRuntime(settings: ClusterSettings): Promise<Runtime> {
  checkSettings(settings);
  const { cluster = DEFAULT_CLUSTER, acceptInboxLoss: acceptLoss = false, log = SILENT_LOG } = settings;
  const limits = { ...DEFAULT_LIMITS, ...settings.limits };
  const { lifecycleTopic, maxFeatureLevel: maxLevel = LATEST_LEVEL } = settings;
  const own = [inboxTopicOf(cluster), deadLetterTopicOf(cluster)];
  const policy = new TopicPolicy({ allowed: settings.topics, own, lifecycleTopic });
  const declared = settings.triggers === undefined ? undefined : parseDeclarations(settings.triggers, limits);
  // New at every start, so that nothing meant for an earlier process reaches this one.
  const node = `${hostname()}-${systemClock.entropy().slice(0, 8)}`;
  const warnings = new Warnings(systemClock, log);
  const clock = new NodeClock(systemClock, warnings);
  const memory = new MemoryBudget(clock.steady, undefined, warnings);
  const health = new ServerHealth(warnings);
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
    const client = keep(new KafkaClient({ settings: settings.kafka, clock, health }));
    const admin = keep(new KafkaAdmin(client, clock));
    await admin.checkConnection();
    const store = keep(await openCassandraStore({ ...settings.cassandra, keyspace: cluster, log, health }));
    const { catalog, nodeLogs } = store;
    const { shardCount, secret, createdAtLevel } = await agreeOnIdentity(catalog, settings.shardCount, maxLevel);
    const level = await levelAtStart(catalog, createdAtLevel, maxLevel);
    // The node that raised the level may have died before it got this far.
    await prepareStore(nodeLogs, level);
    const namespaces = keep(await Namespaces.open(catalog, clock, log));
    const peers = keep(await Peers.listen({ ...settings.peer, self: node, secret, memory, log }));
    const common = {
      cluster,
      client,
      settings: settings.kafka,
      policy,
      shardCount,
      limits,
      clock,
      log,
      meter: settings.meter,
    };
    const self = { node, address: peers.address, maxLevel };
    const kafka = await openKafkaInbox({ ...common, admin, secret, self, catalog, acceptLoss, warnings });
    keep(kafka.upkeep);
    const writers = new TopicWriters(common);
    runtime = new ClusterRuntime({
      ...common,
      serverClocks: store.serverClocks,
      store,
      nodeLogs,
      kafka,
      writers,
      peers,
      namespaces,
      lifecycleTopic,
      declared,
      level,
      warnings,
      memory,
      health,
      disconnect,
    });
    await runtime.join();
    return runtime;
  } catch (error) {
    await (runtime ? runtime.close() : disconnect());
    throw error;
  }
}
