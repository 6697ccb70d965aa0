import { setTimeout as sleep } from 'node:timers/promises';
import type { ServerSystem } from '../../runtime/common/server-health.js';
import type { Random } from '../simulator/world/random.js';
import type { Callers } from './callers.js';
import { readCompactedTopic } from './compaction.js';
import type { Fleet } from './fleet.js';
import type { Member } from './member.js';
import type { Observer } from './observer.js';
import { loseLoneServer, loseReplica } from './outages.js';
import { collectParcels, sendParcels } from './parcels.js';
import { isReplicated, type Replicas, type Servers } from './servers.js';
import type { Wire } from './wire.js';

/** Longer than a Kafka session, and than the timeouts of links and workers. */
const PAUSE_MS = 9000;
/** Longer than a silent worker is waited for. */
const BLOCK_MS = 75_000;
/** Kafka refuses records from more than an hour ahead, which would hide what the skew does to Perdure. */
const SKEW_MS = 50 * 60_000;
/** Long enough for several alarms to begin, and several to fall due. */
const SKEWED_FOR_MS = 5000;

export interface Scene {
  fleet: Fleet;
  servers: Servers;
  callers: Callers;
  observer: Observer;
  /** Picks the victims. */
  random: Random;
  /** How long Kafka or Cassandra stays away. */
  outageMs: number;
  /** How many large inputs pile up. */
  parcels: number;
}

const startAll = (members: Member[]) => Promise.all(members.map((member) => member.start()));
const stopAll = (members: Member[]) => Promise.all(members.map((member) => member.stop('SIGTERM')));

async function cut(wires: Wire[], how: 'sever' | 'silence', milliseconds: number): Promise<void> {
  for (const wire of wires) wire[how]();
  await sleep(milliseconds);
  for (const wire of wires) wire.mend();
}

/** Briefly with a close, which both ends see, and then for long without one. */
async function cutBothWays({ observer }: Scene, wires: Wire[], milliseconds: number): Promise<void> {
  await cut(wires, 'sever', 1000);
  await observer.recovered();
  await cut(wires, 'silence', milliseconds);
}

const loseServer = (system: ServerSystem, how: 'kill' | 'freeze') => (scene: Scene) => {
  const group = scene.servers[system];
  const milliseconds = Math.max(scene.outageMs, how === 'freeze' ? PAUSE_MS : 0);
  return isReplicated(group)
    ? loseReplica(scene, group, scene.random.pick(group.members), how, milliseconds)
    : loseLoneServer(scene, group, how, milliseconds);
};

const rollServers = (system: ServerSystem) => async (scene: Scene) => {
  const group = scene.servers[system] as Replicas;
  for (const member of group.members) await loseReplica(scene, group, member, 'stop', 0);
};

/** Each leaves every process running, every link whole and every clock right. */
export const FAULTS = {
  async 'kill-node'({ fleet, observer, random }) {
    const node = random.pick(fleet.nodes);
    await observer.timeStop(node, 'SIGKILL');
    await node.start();
  },

  async 'kill-worker'({ fleet, observer, random }) {
    const worker = random.pick(fleet.workers);
    await worker.stop('SIGKILL');
    await observer.recovered();
    await worker.start();
  },

  async 'freeze-node'({ fleet, random }) {
    const node = random.pick(fleet.nodes);
    node.signal('SIGSTOP');
    await sleep(PAUSE_MS);
    node.signal('SIGCONT');
  },

  /** A worker that is silent for a minute counts as dead. This one then wakes, with attempts that others have redone. */
  async 'freeze-worker'({ fleet, observer, random }) {
    const worker = random.pick(fleet.workers);
    worker.signal('SIGSTOP');
    await observer.recovered();
    worker.signal('SIGCONT');
  },

  'block-worker'({ callers }) {
    const id = callers.newId('blocker');
    const execute = () => callers.client().execute('blocker', BLOCK_MS, { id, requestId: 'start' });
    return callers.track('blockers', { id }, () => callers.insist(execute));
  },

  async 'rolling-restart'({ fleet, observer }) {
    for (const node of fleet.nodes) {
      await observer.timeStop(node, 'SIGTERM');
      await node.start();
    }
    for (const worker of fleet.workers) {
      await worker.stop('SIGTERM');
      await worker.start();
    }
  },

  async scale({ fleet, observer }) {
    for (const spare of [fleet.nodes.slice(1), fleet.nodes.slice(0, -1)]) {
      await stopAll(spare);
      await observer.recovered();
      await startAll(spare);
      await observer.recovered();
    }
  },

  /** They pile up while there is no worker, so that all are due at once. */
  async 'large-payloads'({ fleet, callers, parcels }) {
    await stopAll(fleet.workers);
    const sent = await sendParcels(callers, parcels);
    await startAll(fleet.workers);
    await collectParcels(callers, sent);
  },

  /** The clock of a running node jumps ahead, then behind, and is then corrected. */
  async 'step-clock'({ fleet, observer, random }) {
    const node = random.pick(fleet.nodes);
    for (const skewMs of [SKEW_MS, -SKEW_MS]) {
      node.skew(skewMs);
      await Promise.all([sleep(SKEWED_FOR_MS), observer.skewReported(node, skewMs)]);
    }
    node.skew(0);
    await observer.skewReported(node, 0);
  },

  /** A node that starts with a wrong clock sees no jump, so only the others and the store can tell it. */
  async 'start-skewed'({ fleet, observer, random }) {
    const node = random.pick(fleet.nodes);
    for (const skewMs of [SKEW_MS, -SKEW_MS, 0]) {
      await node.stop('SIGTERM');
      node.skew(skewMs);
      await node.start();
      await Promise.all([sleep(SKEWED_FOR_MS), observer.skewReported(node, skewMs)]);
    }
  },

  'compact-topic': ({ callers, servers }) => readCompactedTopic(callers, servers),

  'kill-kafka': loseServer('kafka', 'kill'),
  'freeze-kafka': loseServer('kafka', 'freeze'),
  'roll-kafka': rollServers('kafka'),
  'kill-cassandra': loseServer('cassandra', 'kill'),
  'freeze-cassandra': loseServer('cassandra', 'freeze'),
  'roll-cassandra': rollServers('cassandra'),

  async 'isolate-node'({ fleet, observer, random }) {
    await observer.timeIsolation(random.pick(fleet.nodes));
    for (const { peerWire } of fleet.nodes) peerWire.mend();
  },

  'cut-peers': (scene) =>
    cutBothWays(
      scene,
      scene.fleet.nodes.map(({ peerWire }) => peerWire),
      PAUSE_MS,
    ),
  'cut-workers': (scene) => cutBothWays(scene, [scene.fleet.workerWire], PAUSE_MS),
  'cut-callers': (scene) => cutBothWays(scene, [scene.fleet.callerWire], PAUSE_MS),
  'cut-kafka': (scene) => cutBothWays(scene, [(scene.servers.kafka as { wire: Wire }).wire], scene.outageMs),
  'cut-cassandra': (scene) => cutBothWays(scene, [scene.random.pick(scene.fleet.nodes).cassandraWire], scene.outageMs),

  async 'kill-everything'({ fleet: { nodes, workers }, servers: { kafka, cassandra } }) {
    const servers = [...kafka.members, ...cassandra.members];
    await Promise.all([
      ...servers.map((server) => server.kill()),
      ...[...nodes, ...workers].map((member) => member.stop('SIGKILL')),
    ]);
    await Promise.all(servers.map((server) => server.restart()));
    await startAll([...nodes, ...workers]);
    await Promise.all([kafka, cassandra].filter(isReplicated).map((group) => group.whole()));
  },
} satisfies Record<string, (scene: Scene) => Promise<void>>;

export type FaultName = keyof typeof FAULTS;

/** A lone server cannot be rolled. Nodes dial replicated servers directly, so no proxy can cut those links. */
export function possibleFaults(replicated: ServerSystem[]): FaultName[] {
  const systems: ServerSystem[] = ['kafka', 'cassandra'];
  const impossible = systems.map((system) => `${replicated.includes(system) ? 'cut' : 'roll'}-${system}`);
  return (Object.keys(FAULTS) as FaultName[]).filter((name) => !impossible.includes(name));
}
