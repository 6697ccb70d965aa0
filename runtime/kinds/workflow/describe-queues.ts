import type { TaskQueueDescription } from '../../../sdk/protocol/search.js';
import { getOrAdd } from '../../common/maps.js';
import type { ConnectedWorker } from '../../matching/connected-worker.js';
import type { Backlog } from './backlog.js';

/** One shard's view of a namespace's task queues. */
export async function describeTaskQueues(
  namespace: string,
  workers: Iterable<ConnectedWorker>,
  backlog: Backlog,
  now: number,
): Promise<TaskQueueDescription[]> {
  const byName = new Map<string, TaskQueueDescription>();
  const named = (name: string) => getOrAdd(byName, name, () => ({ name, workers: [], backlog: [] }));
  for (const { info, isDraining, busyMs } of workers) {
    if (info.namespace !== namespace) continue;
    const { id, identity, startedAt, workflows, activities, slots } = info;
    const draining = isDraining || undefined;
    const busy = busyMs > 0 || undefined;
    named(info.taskQueue).workers.push({ id, identity, startedAt, workflows, activities, slots, draining, busy });
  }
  const queues = [...backlog.active].filter(({ key, waiting }) => key.namespace === namespace && waiting > 0);
  await Promise.all(
    queues.map(async (queue) => {
      const { key, waiting } = queue;
      const oldestSince = (await backlog.oldestSince(queue)) ?? now;
      named(key.taskQueue).backlog.push({ kind: key.kind, type: key.type, waiting, oldestSince });
    }),
  );
  return [...byName.values()];
}
