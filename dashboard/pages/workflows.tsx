import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { Client, ListedRun } from '../../sdk/client/index.js';
import { formatDuration } from '../format.js';
import { go, useTitle } from '../location.js';
import { Link, RunLink } from '../parts/link.js';
import { Empty, Loading, Problem } from '../parts/messages.js';
import { Badge, Table, Time } from '../parts/values.js';
import { useRedraw, useWork } from '../work.js';
import { Counts } from './counts.js';
import { RunWindow } from './run-window.js';

const FILTERS = [
  ['All', ''],
  ['Running', "status = 'RUNNING'"],
  ['Blocked', 'blocked = true'],
  ['Failing activity', 'failing = true'],
  ['Failed', "status = 'FAILED'"],
  ['Still failed', "latest AND status = 'FAILED'"],
  ['Completed', "status = 'COMPLETED'"],
  ['Last hour', "startedAt > '-1h'"],
] as const;

export function WorkflowsPage({ client, query }: { client: Client; query: string }) {
  useTitle('Workflows');
  return (
    <>
      <h1>Workflows</h1>
      <SearchBox query={query} />
      <nav class="tabs filters" aria-label="Filters">
        {FILTERS.map(([label, q]) => (
          <Link key={label} to={{ path: '/', q }} current={q === query}>
            {label}
          </Link>
        ))}
      </nav>
      <Counts key={`counts of ${query}`} client={client} query={query} />
      <Results key={query} client={client} query={query} />
    </>
  );
}

function SearchBox({ query }: { query: string }) {
  const input = useRef<HTMLInputElement>(null);
  useEffect(() => {
    if (input.current) input.current.value = query;
  }, [query]);
  useEffect(() => {
    const focus = (event: KeyboardEvent) => {
      if (event.key !== '/' || event.target === input.current) return;
      event.preventDefault();
      input.current?.focus();
    };
    addEventListener('keydown', focus);
    return () => removeEventListener('keydown', focus);
  }, []);
  const typed = () => input.current?.value ?? '';
  const search = (event: Event) => {
    event.preventDefault();
    go({ path: '/', q: typed().trim() });
  };
  return (
    <form class="search" onSubmit={search}>
      <input
        ref={input}
        type="search"
        aria-label="Query"
        aria-keyshortcuts="/"
        placeholder="type = 'checkout' AND amount > 100, or a workflow id"
        spellcheck={false}
      />
      <button type="submit" class="primary">
        Search
      </button>
      <button type="button" onClick={() => typed() && go({ path: '/workflow', id: typed() })}>
        Open as id
      </button>
    </form>
  );
}

function Results({ client, query }: { client: Client; query: string }) {
  const runs = useMemo(() => new RunWindow(), []);
  const redraw = useRedraw();
  const [olderError, setOlderError] = useState<unknown>();
  const error = useWork(
    async (signal) => {
      for await (const change of client.watch(query, { signal })) {
        if (change.type === 'snapshot') runs.replace(change.runs, change.next !== undefined);
        else if (change.type === 'run') runs.change(change.run, change.matches);
        redraw();
      }
    },
    [client, query],
  );
  const showOlder = () =>
    client
      .list(query, { limit: runs.grow() })
      .toArray()
      .then((listed) => runs.fill(listed))
      .then(redraw, setOlderError);

  if (error !== undefined) return <Problem error={error} />;
  if (!runs.loaded) return <Loading />;
  const { sorted } = runs;
  return (
    <>
      {sorted.length === 0 ? (
        <Empty title={query ? 'No run matches' : 'No workflows yet'}>
          Runs appear here as they start. To start one: <code>perdure start &lt;type&gt;</code>
        </Empty>
      ) : (
        <Table label="Runs" columns={['Id', 'Type', 'Status', 'Task queue', 'Started', 'Took']}>
          {sorted.map((run) => (
            <RunRow key={run.runId} run={run} />
          ))}
        </Table>
      )}
      <Problem error={olderError} />
      {runs.hasOlder && (
        <button type="button" class="more" onClick={showOlder}>
          Show older runs
        </button>
      )}
    </>
  );
}

function RunRow({ run }: { run: ListedRun }) {
  return (
    <tr>
      <th scope="row">
        {/* An open run is followed through continue-as-new. */}
        <RunLink id={run.id} runId={run.status === 'RUNNING' ? undefined : run.runId} />
      </th>
      <td>{run.type}</td>
      <td>
        <Badge status={run.status} />
        {(['blocked', 'failing', 'paused'] as const).map((flag) => run[flag] && <Badge key={flag} status={flag} />)}
        {run.nextRunId && (
          <RunLink id={run.id} runId={run.nextRunId}>
            next run
          </RunLink>
        )}
      </td>
      <td>{run.taskQueue}</td>
      <td>
        <Time at={run.startedAt} />
      </td>
      <td class="time">{run.closedAt === undefined ? '' : formatDuration(run.closedAt - run.startedAt)}</td>
    </tr>
  );
}
