import type { ConnectionOptions } from 'node:tls';
import type { Log } from '../../common/logging.js';
import type { ServerHealth } from '../../common/server-health.js';

/** The number of copies in the local data centre, or in each named one. */
type Replication = number | Record<string, number>;

export interface CassandraOptions {
  /** Contact points, each as `host:port`. The port defaults to 9042. */
  hosts: string[];
  keyspace: string;
  /** Used only when the keyspace is created. Defaults to 3, or to the number of local nodes if that is lower. */
  replication?: Replication;
  /** The local data centre. Defaults to that of the contact point that answers. */
  dataCenter?: string;
  credentials?: { username: string; password: string };
  /** `true` trusts the system's certificate authorities. */
  tls?: boolean | ConnectionOptions;
  /** How long a request is resent while its outcome is unknown or Cassandra is away. Defaults to 15,000. */
  retryForMs?: number;
  log?: Log;
  health?: ServerHealth;
}

const DEFAULT_PORT = 9042;
const ADDRESS = /^(?:\[[\da-f:.]+\]|[\w.-]+)(?::(\d{1,5}))?$/i;

export function portOf(host: string): number {
  return Number(ADDRESS.exec(host)?.[1] ?? DEFAULT_PORT);
}

export function checkOptions({ hosts, keyspace, replication }: CassandraOptions): void {
  if (hosts.length === 0) throw new Error('Name at least one Cassandra host, as host:port.');
  for (const host of hosts) {
    if (ADDRESS.test(host) && portOf(host) >= 1 && portOf(host) <= 65_535) continue;
    throw new Error(
      `The Cassandra host ${JSON.stringify(host)} must have the form host:port, or [address]:port for IPv6.`,
    );
  }
  if (!/^\w{1,48}$/.test(keyspace)) {
    throw new Error(`The keyspace name ${JSON.stringify(keyspace)} must be 1 to 48 letters, digits or underscores.`);
  }
  if (replication === undefined) return;
  const factors = typeof replication === 'number' ? [replication] : Object.values(replication);
  if (factors.length === 0 || !factors.every((factor) => Number.isInteger(factor) && factor >= 1)) {
    throw new Error(
      `Cassandra's replication must be a whole number from 1, or one for each data centre, not ${JSON.stringify(replication)}.`,
    );
  }
}
