import type { Client, WorkflowSummary } from '../../sdk/client/index.js';
import { formatDuration, formatTime } from '../format.js';
import { useTitle } from '../location.js';
import { RunLink } from '../parts/link.js';
import { Loading, Problem } from '../parts/messages.js';
import { Badge, Facts, FailureChain, Value } from '../parts/values.js';
import { Controls } from '../run/controls.js';
import { useLiveRun } from '../run/live-run.js';
import { Timeline } from '../run/timeline.js';

/** Without `runId` it shows the latest run, and moves on with the chain. */
export function RunPage({ client, id, runId }: { client: Client; id: string; runId: string | undefined }) {
  useTitle(id);
  const { run, story, retries, error, reopen } = useLiveRun(client, id, runId);
  if (!run) return error === undefined ? <Loading /> : <Problem error={error} />;
  return (
    <>
      <div class="heading">
        <h1>
          <bdi>{id}</bdi> <Badge status={run.status} /> {run.paused && <Badge status="paused" />}
        </h1>
        <Controls client={client} run={run} story={story} onNewRun={reopen} />
      </div>
      <Problem error={error} />
      <Situation run={run} />
      <Unread run={run} />
      <section class="card" aria-label="Facts">
        <RunFacts run={run} traceId={story.traceId} />
      </section>
      <div class="columns">
        {(
          [
            ['Input', story.input],
            ['State', run.state],
            ['Result', run.result],
          ] as const
        ).map(([name, value]) => (
          <section key={name} class="card" aria-label={name}>
            <h2>{name}</h2>
            <Value value={value} />
          </section>
        ))}
      </div>
      <Timeline key={run.runId} story={story} retries={retries} run={run} />
    </>
  );
}

/** Answers "why is this stuck?" or "why did this fail?" before anything else. */
function Situation({ run: { blocked, blockedBy, failure, waiting } }: { run: WorkflowSummary }) {
  const trouble = blockedBy ?? failure;
  if (trouble) {
    const blockedTitle = trouble.retryAfter
      ? 'Blocked by its codec. It is tried again by itself.'
      : 'Blocked by its code. It goes on when a fixed worker connects.';
    return (
      <section class="notice bad" aria-label="Situation">
        <h2>{blocked ? blockedTitle : 'It did not complete'}</h2>
        <FailureChain failure={trouble} />
      </section>
    );
  }
  if (waiting.length === 0) return null;
  const worrying = waiting.some((wait) => wait.for === 'worker' || wait.for === 'retry');
  return (
    <section class={worrying ? 'notice warning' : 'notice'} aria-label="Situation" aria-live="polite">
      <h2>What it waits for</h2>
      <ul>
        {waiting.map(({ message }) => (
          <li key={message}>{message}</li>
        ))}
      </ul>
    </section>
  );
}

function Unread({ run: { unreadSignals, unreadUpdates } }: { run: WorkflowSummary }) {
  if (!unreadSignals && !unreadUpdates) return null;
  return (
    <section class="notice warning" aria-label="Unread messages">
      <h2>It closed with messages that its code never took</h2>
      <ul>
        {unreadSignals && <li>Unread signals: {unreadSignals.toLocaleString()}</li>}
        {unreadUpdates && <li>Updates that a reset delivered again: {unreadUpdates.toLocaleString()}</li>}
      </ul>
    </section>
  );
}

function RunFacts({ run, traceId }: { run: WorkflowSummary; traceId: string | undefined }) {
  const { id, closedAt, parent, previousRunId, nextRunId } = run;
  const attributes = Object.entries(run.attributes).map(([name, value]) => `${name} = ${JSON.stringify(value)}`);
  const linkTo = (runId: string | undefined) =>
    runId && (
      <RunLink id={id} runId={runId}>
        <code>{runId}</code>
      </RunLink>
    );
  return (
    <Facts
      facts={[
        ['Type', run.type],
        ['Task queue', run.taskQueue],
        ['Started', formatTime(run.startedAt)],
        ['Took', closedAt !== undefined && formatDuration(closedAt - run.startedAt)],
        ['Attempt', run.attempt > 1 && run.attempt],
        ['Events', run.historyLength.toLocaleString()],
        ['Run', linkTo(run.runId)],
        ['Previous run', linkTo(previousRunId)],
        ['Next run', linkTo(nextRunId)],
        ['Restarted as', linkTo(run.restartedAs)],
        ['Parent', parent && <RunLink id={parent.workflowId} runId={parent.runId} />],
        ['Schedule', run.schedule?.id],
        ['Trace', traceId && <code>{traceId}</code>],
        ['Attributes', attributes.length > 0 && attributes.join(', ')],
      ]}
    />
  );
}
