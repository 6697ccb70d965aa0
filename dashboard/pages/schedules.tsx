import {
  type Client,
  type ControlOptions,
  type ScheduleDescription,
  type UnreadableSchedule,
  where,
} from '../../sdk/client/index.js';
import { formatDuration, formatTime } from '../format.js';
import { useTitle } from '../location.js';
import { Action, ReasonField } from '../parts/action.js';
import { Link, RunLink } from '../parts/link.js';
import { Empty, Loading, Problem } from '../parts/messages.js';
import { Badge, Facts, Table, Time } from '../parts/values.js';
import { usePolled } from '../work.js';

const SHOWN_RUNS = 5;

async function listSchedules(client: Client, signal: AbortSignal) {
  const unreadable: UnreadableSchedule[] = [];
  const schedules = await client.schedules.list({ signal, onUnreadable: (each) => unreadable.push(each) });
  return { schedules, unreadable };
}

export function SchedulesPage({ client }: { client: Client }) {
  useTitle('Schedules');
  const { value, error, refresh } = usePolled((signal) => listSchedules(client, signal), [client]);
  const { schedules, unreadable = [] } = value ?? {};
  return (
    <>
      <h1>Schedules</h1>
      <Problem error={error} />
      {!schedules && error === undefined && <Loading />}
      {unreadable.map(({ id, reason }) => (
        <Problem key={id} error={`Schedule ${JSON.stringify(id)} cannot be read. ${reason}`} />
      ))}
      {schedules?.length === 0 && unreadable.length === 0 && (
        <Empty title="No schedules yet">
          To make one: <code>perdure schedule create --help</code>
        </Empty>
      )}
      {schedules?.map((schedule) => (
        <ScheduleCard key={schedule.id} client={client} schedule={schedule} onChange={refresh} />
      ))}
    </>
  );
}

interface CardProps {
  client: Client;
  schedule: ScheduleDescription;
  onChange(): void;
}

function ScheduleCard({ client: { schedules }, schedule, onChange }: CardProps) {
  const { id, spec, paused, counts, recent } = schedule;
  const toggle = (options: ControlOptions) => (paused ? schedules.resume(id, options) : schedules.pause(id, options));
  return (
    <section class="card" aria-label={id}>
      <div class="heading">
        <h2>
          <bdi>{id}</bdi> {paused && <Badge status="paused" />}
        </h2>
        <div class="buttons">
          <Action
            label="Run now"
            explanation="Starts a run now, unless the overlap policy forbids it."
            perform={(_fields, options) => schedules.trigger(id, options).then(onChange)}
          />
          <Action
            key={paused}
            label={paused ? 'Resume' : 'Pause'}
            explanation="Times that pass during a pause start nothing."
            perform={({ reason }, options) => toggle({ ...options, reason: reason || undefined }).then(onChange)}
          >
            <ReasonField />
          </Action>
        </div>
      </div>
      <Facts
        facts={[
          ['Workflow', spec.workflow.type],
          ['When', spec.cron ? `${spec.cron} (${spec.timeZone ?? 'UTC'})` : `every ${formatDuration(spec.every ?? 0)}`],
          ['Next', schedule.next[0] === undefined ? 'Not due' : formatTime(schedule.next[0])],
          ['Overlap', spec.overlap ?? 'skip'],
          ['So far', `${counts.started} started, ${counts.skipped} skipped, ${counts.missed} missed`],
          ['Note', schedule.note],
          ['Runs', <Link to={{ path: '/', q: where`schedule = ${id}` }}>All runs</Link>],
        ]}
      />
      {recent.length > 0 && (
        <Table label="Recent runs" columns={['Run', 'Due', 'Status']}>
          {recent.slice(0, SHOWN_RUNS).map((run) => (
            <tr key={run.workflowId}>
              <th scope="row">
                <RunLink id={run.workflowId} />
              </th>
              <td>
                <Time at={run.time} />
              </td>
              <td>
                <Badge status={run.status} />
              </td>
            </tr>
          ))}
        </Table>
      )}
    </section>
  );
}
