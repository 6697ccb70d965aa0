import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Log } from '../../runtime/common/logging.js';
import type { Runtime } from '../../runtime/contracts/runtime.js';
import { createApi } from '../../runtime/gateway/api.js';
import { startGateway } from '../../runtime/gateway/server.js';
import { openLocalRuntime } from '../../runtime/node/local-runtime.js';
import { MemoryStore } from '../../runtime/store/memory/index.js';
import type { Limits } from '../../sdk/protocol/limits.js';

export interface DeploymentOptions {
  limits?: Partial<Limits>;
  log: Log;
}

/** A running system. Clients and workers take `url`, or else join `direct` within the process. */
export interface Deployment {
  /** In a cluster they name different nodes, so that every request and task may cross a link. */
  clientUrl: string;
  workerUrl: string;
  direct?: { api: ReturnType<typeof createApi>; acceptWorker: Runtime['acceptWorker'] };
  close(): Promise<void>;
}

const SHARDS = 4;

export async function deployInMemory(options: DeploymentOptions): Promise<Deployment> {
  const runtime = await openLocalRuntime({ store: new MemoryStore(), mode: 'memory', shardCount: SHARDS, ...options });
  return {
    ...(await serve([runtime], options)),
    direct: { api: createApi(runtime), acceptWorker: runtime.acceptWorker },
  };
}

export async function deployOnSqlite(options: DeploymentOptions): Promise<Deployment> {
  const { openSqliteStore } = await import('../../runtime/store/sqlite/index.js');
  const folder = await mkdtemp(join(tmpdir(), 'perdure-behaviour-'));
  const store = await openSqliteStore(join(folder, 'perdure.db'));
  const runtime = await openLocalRuntime({ store, mode: 'sqlite', ...options });
  return serve([runtime], options, () => rm(folder, { recursive: true }));
}

export async function deployCluster(options: DeploymentOptions): Promise<Deployment> {
  const { openClusterRuntime } = await import('../../runtime/node/open-cluster.js');
  const { TestCluster } = await import('../cluster/harness.js');
  const { cassandraHosts, kafkaBrokers } = await import('../stack/addresses.js');
  const cluster = new TestCluster(SHARDS);
  const settings = {
    cluster: cluster.name,
    shardCount: SHARDS,
    kafka: { brokers: kafkaBrokers() },
    cassandra: { hosts: cassandraHosts() },
    ...options,
  };
  const nodes = [await openClusterRuntime(settings), await openClusterRuntime(settings)];
  const deployment = await serve(nodes, options, () => cluster.drop());
  await cluster.balanced(
    ...[deployment.clientUrl, deployment.workerUrl].map((url) => ({ client: cluster.client(url) })),
  );
  return deployment;
}

async function serve(nodes: Runtime[], { log }: DeploymentOptions, cleanUp?: () => Promise<void>): Promise<Deployment> {
  const gateways = await Promise.all(nodes.map((node) => startGateway(node, { port: 0, log })));
  return {
    clientUrl: gateways[0].url,
    workerUrl: gateways[gateways.length - 1].url,
    async close() {
      await Promise.all(gateways.map((gateway) => gateway.close()));
      await Promise.all(nodes.map((node) => node.close()));
      await cleanUp?.();
    },
  };
}
