import cassandra, { type Client } from 'cassandra-driver';
import type { ServerClock } from '../../common/server-clock.js';
import type { Long } from './session.js';

/** Enough to outvote two wrong ones. Every node asks the same servers. */
const MAX_CLOCKS = 5;
const SELECT = 'SELECT toUnixTimestamp(now()) AS time FROM system.local';

export function serverClocks(client: Client): ServerClock[] {
  const hosts = client.hosts.values().toSorted((a, b) => (a.address < b.address ? -1 : 1));
  // The driver has connections only to the local data centre.
  const connected = client.getState().getConnectedHosts();
  const dataCenters = new Set(connected.map(({ datacenter }) => datacenter));
  const local = hosts.filter(({ datacenter }) => dataCenters.size === 0 || dataCenters.has(datacenter));
  return local.slice(0, MAX_CLOCKS).map((host) => ({
    name: `Cassandra node ${host.address}`,
    async read() {
      // At the default level, its success would show that the host reaches a quorum.
      const consistency = cassandra.types.consistencies.one;
      const result = await client.execute(SELECT, [], { host, prepare: false, consistency });
      return (result.first().time as Long).toNumber();
    },
  }));
}
