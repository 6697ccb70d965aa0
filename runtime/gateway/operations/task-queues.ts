import type { TaskBacklog, TaskQueueDescription } from '../../../sdk/protocol/search.js';
import type { Runtime } from '../../contracts/runtime.js';
import { strict } from '../../schemas/parse.js';
import type { OperationTable } from './operation.js';

/** Groups in the order of their keys. */
function groupBy<Item>(items: Item[], keyOf: (item: Item) => string): [Item, ...Item[]][] {
  const groups = new Map<string, [Item, ...Item[]]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return [...groups].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, group]) => group);
}

function addBacklogs(a: TaskBacklog, b: TaskBacklog): TaskBacklog {
  const times = [a.oldestSince ?? [], b.oldestSince ?? []].flat();
  return { ...a, waiting: a.waiting + b.waiting, oldestSince: times.length > 0 ? Math.min(...times) : undefined };
}

async function describeAll(runtime: Runtime, namespace: string): Promise<TaskQueueDescription[]> {
  const reads = Array.from({ length: runtime.info().shardCount }, (_, shard) =>
    runtime.router.read({ kind: 'taskQueues', namespace, shard }),
  );
  return groupBy((await Promise.all(reads)).flat(), ({ name }) => name).map((views) => {
    const workers = views.flatMap((view) => view.workers);
    const backlog = views.flatMap((view) => view.backlog);
    return {
      name: views[0].name,
      workers: groupBy(workers, ({ id }) => id).map(([worker]) => worker),
      backlog: groupBy(backlog, ({ kind, type }) => `${kind} ${type}`).map((parts) => parts.reduce(addBacklogs)),
    };
  });
}

export const taskQueues: OperationTable<'describeTaskQueue' | 'listTaskQueues'> = {
  describeTaskQueue: {
    summary: "Describe a task queue's workers and backlog.",
    request: ({ namespace, name }) => strict({ namespace, name }),
    handle: async (runtime, { namespace, name }) =>
      (await describeAll(runtime, namespace)).find((queue) => queue.name === name) ?? {
        name,
        workers: [],
        backlog: [],
      },
  },
  listTaskQueues: {
    summary: 'List the task queues that have a worker or a backlog.',
    request: ({ namespace }) => strict({ namespace }),
    handle: async (runtime, { namespace }) => ({ taskQueues: await describeAll(runtime, namespace) }),
  },
};
