import { mkdir, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Daemon } from '../daemon.js';
import { compilerArguments, type JavaOptions } from '../java.js';
import { freePort } from '../ports.js';
import type { Sandbox } from '../sandbox.js';
import { requireTool } from '../tools.js';
import { cassandraJavaArguments } from './install.js';
import { type CassandraAccess, probeCassandra } from './probe.js';
import { nodeSettings, type Ring, type Settings } from './settings.js';

export interface CassandraOptions extends JavaOptions {
  /** Added to cassandra.yaml, replacing top-level keys of the same name. */
  yaml?: Settings;
  /** Lets the readiness probe in when `yaml` demands a password or TLS. */
  access?: CassandraAccess;
  /** 2048 for a lone node, and 1024 for each node of a cluster. */
  heapMiB?: number;
}

export async function planRing(sandbox: Sandbox, hosts: string[]): Promise<Ring> {
  return {
    // Unique, so that stacks which run side by side can never join each other.
    name: basename(sandbox.directory),
    hosts,
    clientPort: await freePort(hosts),
    storagePort: await freePort(hosts),
  };
}

/** Writes one node's settings and returns its process, not yet started. */
export async function prepareNode(
  sandbox: Sandbox,
  ring: Ring,
  host: string,
  options: CassandraOptions,
): Promise<{ address: string; daemon: Daemon }> {
  const home = join(sandbox.directory, host);
  const triggers = join(home, 'triggers');
  await mkdir(triggers, { recursive: true });
  const file = join(home, 'cassandra.yaml');
  // JSON is valid YAML.
  await writeFile(file, JSON.stringify({ ...nodeSettings(ring, host), ...options.yaml }, null, 2));

  const address = `${host}:${ring.clientPort}`;
  const heapMiB = options.heapMiB ?? (ring.hosts.length === 1 ? 2048 : 1024);
  const daemon = sandbox.daemon({
    name: `cassandra-${host}`,
    command: requireTool('java'),
    args: [
      `-Xms${heapMiB}m`,
      `-Xmx${heapMiB}m`,
      ...compilerArguments(options),
      ...(await cassandraJavaArguments()),
      `-Dcassandra.config=${pathToFileURL(file)}`,
      `-Dcassandra.storagedir=${home}`,
      `-Dcassandra.triggers_dir=${triggers}`,
      'org.apache.cassandra.service.CassandraDaemon',
    ],
    readyLine: 'Startup complete',
    probe: () => probeCassandra([address], options.access),
  });
  return { address, daemon };
}
