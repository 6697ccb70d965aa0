/** Top-level keys of cassandra.yaml. */
export type Settings = Record<string, unknown>;

/** The nodes of a cluster share their ports and differ by host. */
export interface Ring {
  name: string;
  hosts: string[];
  clientPort: number;
  storagePort: number;
}

export function nodeSettings(ring: Ring, host: string): Settings {
  return {
    cluster_name: ring.name,
    partitioner: 'org.apache.cassandra.dht.Murmur3Partitioner',
    endpoint_snitch: 'SimpleSnitch',
    seed_provider: [
      {
        class_name: 'org.apache.cassandra.locator.SimpleSeedProvider',
        parameters: [{ seeds: ring.hosts.map((seed) => `${seed}:${ring.storagePort}`).join(',') }],
      },
    ],
    listen_address: host,
    rpc_address: host,
    storage_port: ring.storagePort,
    native_transport_port: ring.clientPort,
    // Fixed tokens and no streaming let all the nodes start at once.
    num_tokens: 1,
    initial_token: evenToken(ring.hosts.indexOf(host), ring.hosts.length),
    auto_bootstrap: false,

    // The default, periodic, loses acknowledged writes on SIGKILL.
    commitlog_sync: 'batch',
    // Batch mode is several times slower without it.
    commitlog_disk_access_mode: 'direct',
    // Fewer round trips than the default.
    paxos_variant: 'v2',

    // Tests create and drop many keyspaces: a drop should neither snapshot nor scan caches.
    auto_snapshot: false,
    key_cache_size: '0MiB',
    counter_cache_size: '0MiB',
  };
}

function evenToken(index: number, count: number): string {
  // The lowest 64-bit value is reserved, hence the 1.
  return String(1n - 2n ** 63n + (2n ** 64n / BigInt(count)) * BigInt(index));
}
