import { loopback } from '../ports.js';
import {
  type ClusterMember,
  clusterMember,
  type Restartable,
  restartable,
  type Server,
  startInSandbox,
} from '../sandbox.js';
import { settleAll, waitUntil } from '../wait.js';
import { type CassandraOptions, planRing, prepareNode } from './node.js';
import { probeRing } from './probe.js';

/** The name that SimpleSnitch gives its only data centre. */
export const cassandraDataCenter = 'datacenter1';

export interface CassandraServer extends Server, Restartable {
  /** `host:port` */
  readonly address: string;
}

export interface CassandraCluster extends Server {
  readonly nodes: ClusterMember[];
  readonly addresses: string[];
  /** The client port of every node. The driver needs it as `protocolOptions.port` to reach peers. */
  readonly port: number;
  /** Waits until each node reaches the others. */
  waitForRing(): Promise<void>;
}

/** Starts one node and waits until it answers queries. */
export function startCassandra(options: CassandraOptions = {}): Promise<CassandraServer> {
  return startInSandbox('cassandra', async (sandbox) => {
    const ring = await planRing(sandbox, [loopback]);
    const { address, daemon } = await prepareNode(sandbox, ring, loopback, options);
    await daemon.start();
    return { ...restartable(daemon), address };
  });
}

/** Starts three nodes and waits until each reaches the others. So does a restart that completes the ring. */
export function startCassandraCluster(options: CassandraOptions = {}): Promise<CassandraCluster> {
  return startInSandbox('cassandra', async (sandbox) => {
    const ring = await planRing(sandbox, ['127.0.0.1', '127.0.0.2', '127.0.0.3']);
    const members = await settleAll(ring.hosts.map((host) => prepareNode(sandbox, ring, host, options)));
    const isShort = () => members.some(({ daemon }) => daemon.pid === undefined);
    const waitForRing = async () => {
      for (const { address } of members) {
        await waitUntil(`${address} reaches its peers`, () => probeRing(address, options.access), isShort);
      }
    };

    await settleAll(members.map(({ daemon }) => daemon.start()));
    await waitForRing();
    return {
      waitForRing,
      port: ring.clientPort,
      addresses: members.map(({ address }) => address),
      nodes: members.map(({ address, daemon }) => ({
        ...clusterMember(address, daemon),
        async restart() {
          await daemon.restart();
          if (!isShort()) await waitForRing();
        },
      })),
    };
  });
}
