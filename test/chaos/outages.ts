import { setTimeout as sleep } from 'node:timers/promises';
import type { ServerSystem } from '../../runtime/common/server-health.js';
import type { ClusterMember } from '../stack/index.js';
import type { Fleet } from './fleet.js';
import type { Observer } from './observer.js';
import type { LoneServer, Replicas } from './servers.js';

const GAUGE_POLL_MS = 250;

/** One absence of a Kafka broker or a Cassandra node. Times are in milliseconds, and missing where there was none. */
export interface Outage {
  system: ServerSystem;
  how: 'kill' | 'freeze' | 'stop';
  /** The longest wait of a signal to the shards whose partition the server did not lead. No Cassandra replica leads any. */
  othersWaited?: number;
  /** From the fault until Kafka had new leaders, or until a lone server was back. */
  serverRecovered?: number;
  /** From then until every shard had served. */
  allServed?: number;
  /** From the fault until the log of some node named the server as silent. */
  logged?: number;
  /** Likewise for the gauge `perdure_server_silent`. */
  gauged?: number;
}

export interface OutageScene {
  fleet: Fleet;
  observer: Observer;
}

/** Takes one of three servers away. The other two must carry all the work before it may come back. */
export async function loseReplica(
  { fleet, observer }: OutageScene,
  group: Replicas,
  member: ClusterMember,
  how: Outage['how'],
  atLeastMs: number,
): Promise<void> {
  const outage: Outage = { system: group.system, how };
  const led = await group.shardsLedBy(member);
  const began = Date.now();
  const timeRecovery = async () => {
    if (!group.replaced) return;
    await group.replaced(member);
    await noteRecovery(observer, outage, began);
  };
  await watchingReports(fleet, outage, member.address, async () => {
    await Promise.all([member[how](), timeRecovery(), sleep(atLeastMs)]);
    await observer.recovered();
  });
  outage.othersWaited = observer.longestWait(began, (shard) => !led.includes(shard));
  observer.outages.push(outage);
  await (how === 'freeze' ? member.thaw() : member.restart());
  await group.whole();
}

export async function loseLoneServer(
  { fleet, observer }: OutageScene,
  { system, members: [server] }: LoneServer,
  how: 'kill' | 'freeze',
  milliseconds: number,
): Promise<void> {
  const outage: Outage = { system, how };
  const began = Date.now();
  // Nodes know it by the address of a proxy, and there is no other server to mistake it for.
  await watchingReports(fleet, outage, '', async () => {
    await server[how]();
    await sleep(milliseconds);
    await (how === 'freeze' ? server.thaw() : server.restart());
  });
  await noteRecovery(observer, outage, began);
  observer.outages.push(outage);
}

async function noteRecovery(observer: Observer, outage: Outage, began: number): Promise<void> {
  const recoveredAt = Date.now();
  outage.serverRecovered = recoveredAt - began;
  outage.allServed = (await observer.served(began, recoveredAt)) - recoveredAt;
}

/** Notes when, during `work`, a node first says that the server at `address` is silent. */
async function watchingReports(
  fleet: Fleet,
  outage: Outage,
  address: string,
  work: () => Promise<void>,
): Promise<void> {
  const began = Date.now();
  const names = (line: string) => line.toLowerCase().includes(outage.system) && line.includes(address);
  const onLine = (line: string) => {
    if (line.includes('"warning":"server-silent"') && names(line)) outage.logged ??= Date.now() - began;
  };
  let isWatching = true;
  for (const node of fleet.nodes) {
    node.listeners.add(onLine);
    void (async () => {
      while (isWatching && outage.gauged === undefined) {
        const metrics = await node.metrics();
        if (metrics.match(/^perdure_server_silent\{.*\} 1$/gm)?.some(names)) outage.gauged ??= Date.now() - began;
        await sleep(GAUGE_POLL_MS);
      }
    })();
  }
  await work().finally(() => {
    isWatching = false;
    for (const node of fleet.nodes) node.listeners.delete(onLine);
  });
}
