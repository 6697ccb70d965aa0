import type { Client, TaskBacklog, TaskQueueDescription } from '../../sdk/client/index.js';
import { formatDuration } from '../format.js';
import { useTitle } from '../location.js';
import { Empty, Loading, Problem } from '../parts/messages.js';
import { Badge, Table, Time } from '../parts/values.js';
import { usePolled } from '../work.js';

export function TaskQueuesPage({ client }: { client: Client }) {
  useTitle('Task queues');
  const { value: queues, error } = usePolled((signal) => client.taskQueues.list({ signal }), [client]);
  return (
    <>
      <h1>Task queues</h1>
      <Problem error={error} />
      {!queues && error === undefined && <Loading />}
      {queues?.length === 0 && (
        <Empty title="No workers, and nothing waits">
          To start a worker: <code>perdure worker &lt;module&gt;</code>
        </Empty>
      )}
      {queues?.map((queue) => (
        <QueueCard key={queue.name} queue={queue} />
      ))}
    </>
  );
}

function QueueCard({ queue: { name, workers, backlog } }: { queue: TaskQueueDescription }) {
  const isServed = ({ kind, type }: TaskBacklog) =>
    workers.some((worker) => worker[kind === 'activity' ? 'activities' : 'workflows'].includes(type));
  return (
    <section class="card" aria-label={name}>
      <h2>
        <bdi>{name}</bdi>
      </h2>
      {workers.length === 0 ? (
        <p class="notice warning">No worker is connected to this task queue.</p>
      ) : (
        <Table label="Workers" columns={['Worker', 'Since', 'Workflows', 'Activities', 'Activity slots']}>
          {workers.map((worker) => (
            <tr key={worker.id}>
              <th scope="row">
                {worker.identity} {worker.draining && <Badge status="draining" />}
                {worker.busy && <Badge status="busy" />}
              </th>
              <td>
                <Time at={worker.startedAt} />
              </td>
              <td>{worker.workflows.join(', ')}</td>
              <td>{worker.activities.join(', ')}</td>
              <td>{worker.slots.activities}</td>
            </tr>
          ))}
        </Table>
      )}
      {backlog.length === 0 ? (
        <p class="quiet">Nothing waits.</p>
      ) : (
        <Table label="Backlog" columns={['Type', 'Kind', 'Workflows waiting', 'Oldest wait']}>
          {backlog.map((entry) => (
            <tr key={`${entry.kind} ${entry.type}`}>
              <th scope="row">
                {entry.type} {!isServed(entry) && <Badge status="no_worker" />}
              </th>
              <td>{entry.kind}</td>
              <td>{entry.waiting.toLocaleString()}</td>
              <td>{formatDuration(Date.now() - (entry.oldestSince ?? Date.now()))}</td>
            </tr>
          ))}
        </Table>
      )}
    </section>
  );
}
