import type { Command } from 'commander';
import type { TaskQueueDescription } from '../../../sdk/protocol/search.js';
import { addRemote } from '../declare.js';
import { counted, ifSet, quoted, roughSpan, section, time } from '../views/format.js';
import { type Row, table } from '../views/table.js';

const since = (at: number) => roughSpan(Date.now() - at);

function queueRow({ name, workers, backlog }: TaskQueueDescription): Row {
  const times = backlog.flatMap(({ oldestSince }) => oldestSince ?? []);
  const waiting = backlog.reduce((sum, entry) => sum + entry.waiting, 0);
  return [name, workers.length, waiting, times.length > 0 ? since(Math.min(...times)) : undefined];
}

function queueLines({ name, workers, backlog }: TaskQueueDescription): string[] {
  const serving = workers.filter(({ draining }) => !draining);
  const waits = backlog.map(({ kind, type, waiting, oldestSince }) => {
    const able = serving.filter((worker) => worker[kind === 'activity' ? 'activities' : 'workflows'].includes(type));
    return [kind, type, waiting, ifSet(oldestSince, since), able.length || 'none'];
  });
  const crew = workers.map(({ identity, draining, busy, startedAt, workflows, activities }) => [
    `${identity}${draining ? ' (draining)' : ''}${busy ? ' (busy)' : ''}`,
    time(startedAt),
    workflows.join(', ') || undefined,
    activities.join(', ') || undefined,
  ]);
  return [
    `Task queue ${quoted(name)} has ${counted(workers.length, 'worker')}${waits.length > 0 ? '' : ' and no backlog'}.`,
    ...section('Backlog', table(['KIND', 'TYPE', 'WAITING', 'OLDEST', 'WORKERS'], waits)),
    ...section('Workers', table(['IDENTITY', 'STARTED', 'WORKFLOWS', 'ACTIVITIES'], crew)),
  ];
}

export function addTaskQueue(program: Command): void {
  const group = program.command('task-queue').description('see the workers, and what waits for them');
  addRemote(group, {
    syntax: 'list',
    summary: 'list the task queues that have a worker or a backlog',
    examples: ['task-queue list'],
    async run({ client, show }) {
      const queues = await client.taskQueues.list();
      const heading = ['NAME', 'WORKERS', 'WAITING', 'OLDEST'];
      await show(queues, table(heading, queues.map(queueRow), 'No task queue has a worker or a backlog.'));
    },
  });
  addRemote(group, {
    syntax: 'describe [name]',
    summary: "show a task queue's backlog, its workers and their types",
    examples: ['task-queue describe shop'],
    async run({ client, show }, name) {
      const queue = await client.taskQueues.describe(name);
      await show(queue, queueLines(queue));
    },
  });
}
