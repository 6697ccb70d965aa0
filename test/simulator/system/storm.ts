import type { Stage } from '../stage.js';
import { LONGEST_DELAY } from '../world/weather.js';
import type { Cluster } from './cluster.js';
import type { Fleet } from './fleet.js';

/** The large faults. Whatever one takes away comes back within `LONGEST_DELAY`. */
export async function storm(stage: Stage, cluster: Cluster, fleet: Fleet): Promise<void> {
  const { world, weather } = stage;
  const { random } = world;
  const soon = (action: () => void) => world.after(random.span(6000, 20), action);
  const anyShard = () => random.integer(0, stage.shardCount - 1);
  const replace = (worker) => {
    fleet.remove(worker);
    soon(() => fleet.start({ taskQueue: worker.taskQueue }));
  };

  const nodeFaults = {
    'node crash'(node) {
      cluster.crash(node);
      soon(() => cluster.rebalance());
      soon(() => {
        cluster.startNode(stage.skew());
        cluster.rebalance();
      });
    },
    'node pause'(node) {
      const length = random.span(LONGEST_DELAY, 300);
      world.pause(node, length);
      soon(() => cluster.rebalance());
      world.after(length + 1, () => cluster.rebalance());
    },
    'second owner': (node) => cluster.assign(anyShard(), node, { oldHearsAfter: random.span(LONGEST_DELAY, 1000) }),
    handover: (node) => cluster.assign(anyShard(), node, { newHearsAfter: random.span(2000) }),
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
    'worker pause': (worker) => world.pause(worker, random.span(LONGEST_DELAY, 100)),
    'worker reconnect': ({ relay }) => relay?.close(3000),
    'cut link'({ relay }) {
      const node = random.pick(cluster.nodes);
      relay?.cut(node, 3000);
      soon(() => node && relay?.link(node));
    },
  };

  const kinds = Object.keys({ ...nodeFaults, ...workerFaults }).filter(() => random.chance(0.6));
  const longestLull = random.pick([800, 2000, 5000]);
  while (kinds.length > 0) {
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
