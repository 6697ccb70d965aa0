import type { TaskBacklog, TaskQueueDescription } from '../../../sdk/protocol/search.js';
import type { ShardContext } from '../context.js';
import type { Backlog, TaskQueue } from './backlog.js';
import type { Seats } from './seats.js';

/** One shard's view of a namespace's task queues. */
export async function describeTaskQueues(
  context: ShardContext,
  backlog: Backlog,
  seats: Seats,
  namespace: string,
): Promise<TaskQueueDescription[]> {
  const byName = new Map<string, TaskQueueDescription>();
  const named = (name: string): TaskQueueDescription => {
    const description = byName.get(name) ?? { name, workers: [], backlog: [] };
    byName.set(name, description);
    return description;
  };
  for (const { worker } of seats.all()) {
    if (worker?.info.namespace !== namespace) continue;
    const { namespace: _namespace, taskQueue, id, ...info } = worker.info;
    named(taskQueue).workers.push({
      ...info,
      id: id.slice(namespace.length + 1),
      draining: worker.draining || undefined,
    });
  }
  const queues = [...backlog.active].filter((queue) => queue.namespace === namespace && queue.waiting > 0);
  await Promise.all(
    queues.map(async (queue) => named(queue.taskQueue).backlog.push(await describeBacklog(context, queue))),
  );
  return [...byName.values()];
}

async function describeBacklog(context: ShardContext, queue: TaskQueue): Promise<TaskBacklog> {
  const { kind, type, waiting, head, name } = queue;
  const [oldest] =
    head < queue.durable ? await context.services.store.readBacklog(context.shard, name, head, head + 1) : [];
  return { kind, type, waiting, oldestSince: oldest?.since ?? context.now() };
}
