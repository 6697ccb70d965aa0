import cassandra, { type Client, type HostMap } from 'cassandra-driver';
import { describe, isAuthenticationFailure } from './errors.js';
import { type CassandraOptions, portOf } from './options.js';

const { loadBalancing, reconnection, retry } = cassandra.policies;
const { consistencies } = cassandra.types;

/** Above the server's own timeouts of 2 s for a write and 5 s for a read. */
const ANSWER_TIMEOUT_MS = 6000;

/** Keeps requests in one data centre, which the driver insists on being told and this finds out. */
class LocalPolicy extends loadBalancing.DCAwareRoundRobinPolicy {
  declare localDc: string | undefined;

  override init(client: Client, hosts: HostMap, callback: (error: Error) => void): void {
    // The driver lists the host that answered first.
    this.localDc ??= hosts.values()[0]?.datacenter;
    super.init(client, hosts, callback);
  }
}

export async function connect(options: CassandraOptions): Promise<{ client: Client; dataCenter: string }> {
  const { hosts, keyspace, credentials, tls, log } = options;
  const local = new LocalPolicy(options.dataCenter as string);
  const client = new cassandra.Client({
    contactPoints: hosts,
    // Peers are discovered without their ports.
    protocolOptions: { port: portOf(hosts[0] as string) },
    credentials,
    // The driver's own default accepts any certificate.
    sslOptions: tls ? { rejectUnauthorized: true, ...(tls === true ? {} : tls) } : undefined,
    socketOptions: { readTimeout: ANSWER_TIMEOUT_MS },
    policies: {
      loadBalancing: new loadBalancing.TokenAwarePolicy(local),
      reconnection: new reconnection.ExponentialReconnectionPolicy(100, 1000, true),
      // The session resends, so that it alone decides when an outcome stays unknown.
      retry: new retry.FallthroughRetryPolicy(),
    },
    // With one data centre these equal the local levels. With several, only these fence an owner in another one.
    queryOptions: {
      consistency: consistencies.quorum,
      serialConsistency: consistencies.serial,
      prepare: true,
      logged: false,
      keyspace,
    },
  });
  try {
    await client.connect();
  } catch (cause) {
    await client.shutdown();
    throw new Error(`Cannot connect to Cassandra at ${hosts.join(', ')} (${describe(cause)}). ${advise(cause)}`, {
      cause,
    });
  }
  client.on('hostDown', ({ address }) => log?.warn({ host: address }, 'A Cassandra node is down'));
  client.on('hostUp', ({ address }) => log?.info({ host: address }, 'A Cassandra node is up'));
  return { client, dataCenter: local.localDc as string };
}

function advise(error: unknown): string {
  if (isAuthenticationFailure(error)) return 'Check the username and password.';
  if (error instanceof cassandra.errors.ArgumentError) return 'Check the name of the local data centre.';
  return 'Check that it is running there, and whether it expects TLS.';
}
