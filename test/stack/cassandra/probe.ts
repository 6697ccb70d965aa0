import driver, { type ClientOptions } from 'cassandra-driver';

/** What a client needs to reach a node that demands a password or TLS. */
export type CassandraAccess = Pick<ClientOptions, 'credentials' | 'sslOptions'>;

/** Throws unless one of `addresses` answers a query. */
export function probeCassandra(addresses: string[], access: CassandraAccess = {}): Promise<void> {
  return query(addresses, access, 'SELECT release_version FROM system.local', driver.types.consistencies.one);
}

/** Throws unless the node at `address` reaches both of its peers. */
export function probeRing(address: string, access: CassandraAccess = {}): Promise<void> {
  // This keyspace has three replicas from the start, so the probe need create nothing.
  const statement =
    "SELECT * FROM system_distributed.view_build_status WHERE keyspace_name = 'probe' AND view_name = 'probe'";
  return query([address], access, statement, driver.types.consistencies.all);
}

async function query(
  addresses: string[],
  access: CassandraAccess,
  statement: string,
  consistency: number,
): Promise<void> {
  const port = addresses[0]?.match(/:(\d+)$/)?.[1];
  const client = new driver.Client({
    contactPoints: addresses,
    // The driver dials the peers that it discovers on this port, not on the contact point's.
    ...(port && { protocolOptions: { port: Number(port) } }),
    // Needs no data centre's name, which a server given from outside may have changed.
    policies: { loadBalancing: new driver.policies.loadBalancing.RoundRobinPolicy() },
    isMetadataSyncEnabled: false,
    ...access,
  });
  try {
    await client.connect();
    const host = addresses.length === 1 ? client.hosts.get(addresses.join()) : undefined;
    await client.execute(statement, [], { consistency, host });
  } finally {
    await client.shutdown();
  }
}
