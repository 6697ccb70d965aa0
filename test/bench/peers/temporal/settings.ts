import { freePort, loopback } from '../../../stack/ports.js';

export const SHARDS = 128;

const RATE_LIMITS = [
  'frontend.rps',
  'frontend.namespaceRPS',
  'frontend.namespaceCount',
  'frontend.persistenceMaxQPS',
  'history.rps',
  'history.persistenceMaxQPS',
  'matching.rps',
  'matching.persistenceMaxQPS',
];

export function dynamicSettings() {
  const values = {
    ...Object.fromEntries(RATE_LIMITS.map((limit) => [limit, 100_000])),
    // With one worker, more partitions only forward tasks to where its polls are.
    'matching.numTaskqueueReadPartitions': 1,
    'matching.numTaskqueueWritePartitions': 1,
    'system.enableActivityEagerExecution': true,
  };
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, [{ value }]]));
}

export async function serverSettings(
  cassandra: { hosts: string; port: number; keyspace: string },
  dynamicFile: string,
) {
  const service = async () => ({
    rpc: { grpcPort: await freePort(), membershipPort: await freePort(), bindOnLocalHost: true },
  });
  const services = {
    frontend: await service(),
    history: await service(),
    matching: await service(),
    worker: await service(),
  };
  const address = `${loopback}:${services.frontend.rpc.grpcPort}`;
  // Temporal cannot keep its listing in Cassandra. Memory is the cheapest place that it can.
  const visibility = {
    pluginName: 'sqlite',
    databaseName: 'visibility',
    connectAddr: loopback,
    connectProtocol: 'tcp',
    connectAttributes: { mode: 'memory', cache: 'private' },
    maxConns: 1,
    maxIdleConns: 1,
  };
  const settings = {
    log: { stdout: true, level: 'warn' },
    persistence: {
      defaultStore: 'main',
      visibilityStore: 'visibility',
      numHistoryShards: SHARDS,
      datastores: { main: { cassandra }, visibility: { sql: visibility } },
    },
    global: { membership: { broadcastAddress: loopback } },
    services,
    clusterMetadata: {
      failoverVersionIncrement: 10,
      masterClusterName: 'bench',
      currentClusterName: 'bench',
      clusterInformation: { bench: { enabled: true, initialFailoverVersion: 1, rpcAddress: address } },
    },
    dynamicConfigClient: { filepath: dynamicFile, pollInterval: '1h' },
  };
  return { address, settings };
}
