import type { Stage } from '../stage.js';
import { LONGEST_DELAY_MS } from '../world/weather.js';
import type { Cluster } from './cluster.js';
import type { Fleet } from './fleet.js';
import { NOTICED, SILENCE_MS } from './network.js';

/** The large faults. Whatever one takes away comes back within `LONGEST_DELAY_MS`. */
export async function storm(stage: Stage, cluster: Cluster, fleet: Fleet): Promise<void> {
  const { world, weather, ledger } = stage;
  const { random } = world;
  const soon = (action: () => void) => world.after(random.span(6000, 20), action);
  const noticed = () => random.pick([NOTICED.atOnce, NOTICED.anyTime]);
  const isolate = (node) => {
    world.after(random.span(LONGEST_DELAY_MS, 1000), cluster.network.cut([node], noticed()));
  };
  const replace = (worker) => {
    fleet.remove(worker);
    soon(() => fleet.start({ taskQueue: worker.taskQueue }));
  };

  const nodeFaults = {
    'node crash'(node) {
      cluster.crash(node, noticed());
      soon(() => cluster.startNode(stage.skew()));
    },
    'node shutdown'(node) {
      if (node.phase !== 'serving') return;
      void cluster.close(node);
      soon(() => cluster.startNode(stage.skew()));
    },
    'node pause': (node) => cluster.pause(node, random.span(LONGEST_DELAY_MS, 300)),
    'second owner'(node) {
      node.consumer.expire(random.span(LONGEST_DELAY_MS, 1000));
      // With its links up, it would soon hear of its successor.
      if (random.chance(0.5)) isolate(node);
    },
    handover: () => cluster.kafka.coordinator.shuffle(),
    'consumer failure': (node) => node.consumer.fail(),
    'cut link': (node) => random.pick([...node.peers.links.values()])?.cut(SILENCE_MS),
    'node cut from its peers': isolate,
    'node cut from one peer'(node) {
      const mend = cluster.network.cut([node], noticed(), [
        random.pick(cluster.nodes.filter((other) => other !== node)),
      ]);
      world.after(random.span(LONGEST_DELAY_MS, 3000), mend);
    },
    'node cut from the store'(node) {
      node.isCutFrom.store++;
      world.after(random.span(LONGEST_DELAY_MS, 3000), () => node.isCutFrom.store--);
    },
    'clock step'(node) {
      node.skew = stage.skew();
    },
  };
  const workerFaults = {
    'worker crash'(worker) {
      worker.crash();
      replace(worker);
    },
    'worker shutdown'(worker) {
      void worker.shutDown();
      replace(worker);
    },
    'worker pause': (worker) => world.pause(worker, random.span(LONGEST_DELAY_MS, 100)),
    'worker reconnect': (worker) => worker.disconnect(3000),
  };

  const kinds = Object.keys({ ...nodeFaults, ...workerFaults }).filter(() => random.chance(0.5));
  // Fencing is tested by this one above all.
  if (random.chance(0.5)) kinds.push('second owner', 'second owner');
  const longestLull = random.pick([800, 2000, 5000]);
  while (kinds.length > 0) {
    // Most faults should meet a cluster that works again, and the rest one that is still recovering.
    const { records } = ledger;
    for (let looks = random.pick([0, 20, 20]); looks > 0 && ledger.records === records; looks--) await world.sleep(200);
    await world.sleep(random.between(0, longestLull));
    if (!weather.stormy) return;
    const kind = random.pick(kinds);
    const victims = (kind in nodeFaults ? cluster.nodes : fleet.workers).filter((process) => !process.held);
    if (victims.length === 0) continue;
    const victim = random.pick(victims);
    world.fault(kind, victim.name);
    (nodeFaults[kind] ?? workerFaults[kind])(victim);
  }
}
