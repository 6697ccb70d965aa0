import cassandra, { type Client } from 'cassandra-driver';
import { systemClock } from '../../common/clock.js';
import { adviseOn } from './connect-advice.js';
import { describe } from './errors.js';
import { HostWatch } from './hosts/host-watch.js';
import { LocalPolicy, PromptFirstPolicy, trackerFor } from './hosts/policies.js';
import { type CassandraOptions, portOf } from './options.js';

const { reconnection, retry } = cassandra.policies;
const { consistencies } = cassandra.types;

/** Above the server's own timeouts of 2 s for a write and 5 s for a read. */
const ANSWER_TIMEOUT_MS = 6000;

export interface Connected {
  client: Client;
  dataCenter: string;
  /** Not yet started, since it reads from a table. */
  watch: HostWatch;
}

export async function connect(options: CassandraOptions): Promise<Connected> {
  const { hosts, keyspace, credentials, tls, health } = options;
  const local = new LocalPolicy(options.dataCenter as string);
  const watch = new HostWatch(systemClock, health);
  const client = new cassandra.Client({
    contactPoints: hosts,
    // Peers are discovered without their ports.
    protocolOptions: { port: portOf(hosts[0] as string) },
    credentials,
    // The driver's own default accepts any certificate.
    sslOptions: tls ? { rejectUnauthorized: true, ...(tls === true ? {} : tls) } : undefined,
    socketOptions: { readTimeout: ANSWER_TIMEOUT_MS },
    // Both would wait for a host that is silent or slow. A host that lacks a statement says so, and gets it then.
    prepareOnAllHosts: false,
    rePrepareOnUp: false,
    requestTracker: trackerFor(watch),
    policies: {
      loadBalancing: new PromptFirstPolicy(local, watch),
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
    const advice = await adviseOn(cause, options);
    throw new Error(`Cannot connect to Cassandra at ${hosts.join(', ')} (${describe(cause)}). ${advice}`, { cause });
  }
  return { client, dataCenter: local.localDc as string, watch };
}
