import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readdir, readFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import driver from 'cassandra-driver';
import { addressesIn, cassandraVariable, kafkaVariable } from '../../stack/addresses.js';
import { cachePath } from '../../stack/cache.js';
import { livePids, type ServerRecord } from '../../stack/records.js';
import { cassandra, kafka, type Service } from '../../stack/services.js';
import { messageOf } from '../../stack/tools.js';
import type { Scope } from './scope.js';

export interface ProvidedServer {
  addresses: string[];
  /** Known, like `directory`, only for a server that this run or `npm run stack` started. */
  pids: number[];
  directory?: string;
}

export interface Servers {
  kafka: ProvidedServer;
  cassandra: ProvidedServer;
}

/** Uses the servers that the test variables name, and starts those that they do not. */
export async function provideServers(scope: Scope): Promise<Servers> {
  return {
    kafka: await provide(scope, kafka, kafkaVariable),
    cassandra: await provide(scope, cassandra, cassandraVariable),
  };
}

/** Provides the servers when they are first asked for, so that a run without a cluster starts none. */
export function serversOnDemand(scope: Scope): () => Promise<Servers> {
  let provided: Promise<Servers> | undefined;
  return () => (provided ??= provideServers(scope));
}

/** What `npm run stack` remembers of this service, from any checkout. */
async function recordsOf({ name }: Service): Promise<ServerRecord[]> {
  const folder = cachePath('running');
  const files = existsSync(folder) ? await readdir(folder, { recursive: true }) : [];
  const own = files.filter((file) => basename(file) === `${name}.json`);
  return Promise.all(own.map(async (file) => JSON.parse(await readFile(join(folder, file), 'utf8'))));
}

async function provide(scope: Scope, service: Service, variable: string): Promise<ProvidedServer> {
  const given = process.env[variable];
  if (!given) {
    console.error(`Starting ${service.name}`);
    const { server, variables } = await service.start({ optimized: true });
    scope.defer(() => server.stop());
    return { addresses: addressesIn(variable, variables), pids: server.pids(), directory: server.directory };
  }
  await service.probe(process.env).catch((error) => {
    throw new Error(
      `${service.name} does not answer at ${given}. Start it, or unset ${variable}. Cause: ${messageOf(error)}`,
    );
  });
  const addresses = addressesIn(variable);
  const record = (await recordsOf(service)).find(
    (each) => each.variables[variable] === given && livePids(each).length > 0,
  );
  if (!record) return { addresses, pids: [] };
  return { addresses, pids: livePids(record), directory: record.directory };
}

/** A fresh name, whose keyspace is dropped when the scope closes. */
export function reserveKeyspace(scope: Scope, { addresses }: ProvidedServer): string {
  const name = `bench_${randomBytes(6).toString('hex')}`;
  scope.defer(async () => {
    const client = new driver.Client({
      contactPoints: addresses,
      policies: { loadBalancing: new driver.policies.loadBalancing.RoundRobinPolicy() },
      isMetadataSyncEnabled: false,
    });
    await client
      .execute(`DROP KEYSPACE IF EXISTS ${name}`, [], { readTimeout: 120_000 })
      .finally(() => client.shutdown());
  });
  return name;
}

/** The copies that every system keeps in this Cassandra, so that all are equally durable. */
export const replicationOf = ({ addresses }: ProvidedServer) => Math.min(3, addresses.length);
