import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Fleet } from './fleet.js';
import type { Member } from './member.js';
import type { Servers } from './servers.js';
import type { Wire } from './wire.js';

/** Longer than a Kafka session, and than the patience of links and workers. */
const PAUSE = 9000;

export interface Scene {
  fleet: Fleet;
  servers: Servers;
  /** How long Kafka or Cassandra stays away, in milliseconds. */
  outage: number;
  /** Waits until the shards are spread evenly and all serve, and every transfer begun so far has finished. */
  recovered(): Promise<void>;
  /** Stops a node, and notes how long it takes until every shard serves without it. */
  timeStop(node: Member, signal: 'SIGKILL' | 'SIGTERM'): Promise<void>;
}

const anyOf = <Item>(items: Item[]) => items[randomInt(items.length)];
const startAll = (members: Member[]) => Promise.all(members.map((member) => member.start()));

async function freeze(member: Member, time: number): Promise<void> {
  member.signal('SIGSTOP');
  await sleep(time);
  member.signal('SIGCONT');
}

async function cut(wires: Wire[], how: 'sever' | 'silence', time: number): Promise<void> {
  for (const wire of wires) wire[how]();
  await sleep(time);
  for (const wire of wires) wire.mend();
}

/** Briefly with a close, which both ends see, and then for long without one. */
async function cutBothWays({ recovered }: Scene, wires: Wire[], time: number): Promise<void> {
  await cut(wires, 'sever', 1000);
  await recovered();
  await cut(wires, 'silence', time);
}

/** Each leaves every process running and every link whole. */
export const FAULTS = {
  async 'kill-node'({ fleet, timeStop }) {
    const node = anyOf(fleet.nodes);
    await timeStop(node, 'SIGKILL');
    await node.start();
  },

  async 'kill-worker'({ fleet, recovered }) {
    const worker = anyOf(fleet.workers);
    await worker.stop('SIGKILL');
    await recovered();
    await worker.start();
  },

  'freeze-node': ({ fleet }) => freeze(anyOf(fleet.nodes), PAUSE),

  /** A worker that is silent for a minute counts as dead. This one then wakes, with attempts that others have redone. */
  async 'freeze-worker'({ fleet, recovered }) {
    const worker = anyOf(fleet.workers);
    worker.signal('SIGSTOP');
    await recovered();
    worker.signal('SIGCONT');
  },

  async 'rolling-restart'({ fleet, timeStop }) {
    for (const node of fleet.nodes) {
      await timeStop(node, 'SIGTERM');
      await node.start();
    }
    for (const worker of fleet.workers) {
      await worker.stop('SIGTERM');
      await worker.start();
    }
  },

  async scale({ fleet, recovered }) {
    for (const spare of [fleet.nodes.slice(1), fleet.nodes.slice(0, -1)]) {
      await Promise.all(spare.map((node) => node.stop('SIGTERM')));
      await recovered();
      await startAll(spare);
      await recovered();
    }
  },

  async 'kill-kafka'({ servers, outage }) {
    await servers.kafka.kill();
    await sleep(outage);
    await servers.kafka.restart();
  },

  async 'kill-cassandra'({ servers, outage, recovered }) {
    const victim = anyOf(servers.cassandra);
    await victim.kill();
    // Two replicas of three must carry the work by themselves.
    await Promise.all([sleep(outage), servers.cassandra.length > 1 && recovered()]);
    await victim.restart();
  },

  'cut-peers': (scene) =>
    cutBothWays(
      scene,
      scene.fleet.nodes.map(({ peerWire }) => peerWire),
      PAUSE,
    ),
  'cut-workers': (scene) => cutBothWays(scene, [scene.fleet.workerWire], PAUSE),
  'cut-callers': (scene) => cutBothWays(scene, [scene.fleet.callerWire], PAUSE),
  'cut-kafka': (scene) => cutBothWays(scene, [scene.servers.kafkaWire], scene.outage),
  'cut-cassandra': (scene) => cutBothWays(scene, [anyOf(scene.fleet.nodes).cassandraWire], scene.outage),

  async 'kill-everything'({ fleet: { nodes, workers }, servers: { kafka, cassandra } }) {
    const servers = [kafka, ...cassandra];
    await Promise.all([
      ...servers.map((server) => server.kill()),
      ...[...nodes, ...workers].map((member) => member.stop('SIGKILL')),
    ]);
    await Promise.all(servers.map((server) => server.restart()));
    await startAll([...nodes, ...workers]);
  },
} satisfies Record<string, (scene: Scene) => Promise<void>>;

export type FaultName = keyof typeof FAULTS;

/** Nodes dial the members of a Cassandra ring directly, so no proxy can cut those links. */
export function possibleFaults(replicated: boolean): FaultName[] {
  return (Object.keys(FAULTS) as FaultName[]).filter((name) => !replicated || name !== 'cut-cassandra');
}
