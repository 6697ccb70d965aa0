import type { ServerClock } from '../../common/server-clock.js';
import type { NodeLogStore } from '../node-log-store.js';
import type { Store } from '../store.js';
import { CassandraStore } from './cassandra-store.js';
import { serverClocks } from './clocks.js';
import { connect } from './connect.js';
import { DriverHosts } from './hosts/driver-hosts.js';
import { absentMarkerQuery, CassandraNodeLogs } from './node-logs.js';
import { type CassandraOptions, checkOptions } from './options.js';
import { checkReadRepair, prepareKeyspace } from './schema.js';
import { Session } from './session.js';

export type { CassandraOptions } from './options.js';

/** Connects, and creates or migrates the keyspace if it must. Any number of nodes may do so at once. */
export async function openCassandraStore(
  options: CassandraOptions,
): Promise<Store & { nodeLogs: NodeLogStore; serverClocks(): ServerClock[] }> {
  checkOptions(options);
  const { client, dataCenter, watch } = await connect(options);
  const session = new Session(client, options);
  try {
    await Promise.all([prepareKeyspace(session, dataCenter), warnOfLazySync(session)]);
    await checkReadRepair(session);
    watch.start(new DriverHosts(client, dataCenter, absentMarkerQuery(session)));
    return Object.assign(new CassandraStore(session), {
      nodeLogs: new CassandraNodeLogs(session),
      serverClocks: () => serverClocks(client),
    });
  } catch (error) {
    await session.close();
    throw error;
  }
}

async function warnOfLazySync({ client, options: { log } }: Session): Promise<void> {
  const query = "SELECT value FROM system_views.settings WHERE name = 'commitlog_sync'";
  // Hosted services and restricted roles do not show their settings.
  const setting = await client.execute(query, [], { prepare: false }).catch(() => undefined);
  if (setting?.rows[0]?.value !== 'periodic') return;
  log?.warn(
    { commitlog_sync: 'periodic' },
    'Cassandra acknowledges writes before they reach its disk, so a crash can lose them. Set commitlog_sync to batch or group',
  );
}
