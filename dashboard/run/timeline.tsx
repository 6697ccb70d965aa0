import { useState } from 'preact/hooks';
import type { ActivityDescription, WorkflowSummary } from '../../sdk/client/index.js';
import { formatDuration, formatTime } from '../format.js';
import { RunLink } from '../parts/link.js';
import { Badge, Facts, FailureChain, Value } from '../parts/values.js';
import type { Entry, Story } from './story.js';

const PAGE = 100;

interface TimelineProps {
  story: Story;
  run: WorkflowSummary;
  retries: ReadonlyMap<number | undefined, ActivityDescription>;
}

/** Draws one page of entries at a time, and keeps to the latest until the user turns back. */
export function Timeline({ story, run, retries }: TimelineProps) {
  const [filter, setFilter] = useState('');
  const [chosen, setChosen] = useState<number>();
  const wanted = filter.trim().toLowerCase();
  const entries = wanted
    ? story.entries.filter(({ kind, name, status }) => `${kind} ${name} ${status ?? ''}`.toLowerCase().includes(wanted))
    : story.entries;
  const latest = Math.max(0, entries.length - PAGE);
  const start = Math.min(chosen ?? latest, latest);
  const shown = entries.slice(start, start + PAGE);
  const now = run.closedAt ?? Math.max(Date.now(), shown.at(-1)?.startedAt ?? 0);
  const span = { from: shown[0]?.startedAt ?? now, to: Math.max(...shown.map((entry) => entry.endedAt ?? now)), now };
  const pages = [
    ['First', 0, start === 0],
    ['Earlier', Math.max(0, start - PAGE), start === 0],
    ['Later', start + PAGE, start === latest],
    ['Latest', undefined, start === latest],
  ] as const;

  return (
    <section class="card" aria-label="Timeline">
      <div class="heading">
        <h2>Timeline</h2>
        <div class="buttons">
          {entries.length > PAGE && (
            <>
              <span class="quiet">
                {(start + 1).toLocaleString()}–{(start + shown.length).toLocaleString()} of{' '}
                {entries.length.toLocaleString()}
              </span>
              {pages.map(([label, to, disabled]) => (
                <button key={label} type="button" disabled={disabled} onClick={() => setChosen(to)}>
                  {label}
                </button>
              ))}
            </>
          )}
          <input
            type="search"
            aria-label="Filter the timeline"
            placeholder="Filter"
            onInput={({ currentTarget }) => setFilter(currentTarget.value)}
          />
        </div>
      </div>
      {wanted && shown.length === 0 && <p class="quiet">No entry matches.</p>}
      <ol class="timeline">
        {shown.map((entry) => (
          <Line
            key={entry.index}
            entry={entry}
            span={span}
            retry={entry.status === 'running' ? retries.get(entry.seq) : undefined}
          />
        ))}
      </ol>
    </section>
  );
}

interface LineProps {
  entry: Entry;
  retry: ActivityDescription | undefined;
  span: { from: number; to: number; now: number };
}

function Line({ entry, retry, span }: LineProps) {
  const [open, setOpen] = useState(false);
  const { kind, name, startedAt, endedAt } = entry;
  const attempt = retry?.attempt ?? entry.attempt ?? 1;
  const status = retry?.failure ? 'retrying' : entry.status;
  const share = (time: number) => `${(100 * time) / Math.max(1, span.to - span.from)}%`;
  const bar = { left: share(startedAt - span.from), width: share((endedAt ?? span.now) - startedAt) };
  return (
    <li>
      <details onToggle={({ currentTarget }) => setOpen(currentTarget.open)}>
        <summary>
          <span class="kind">{kind}</span>
          <span class="name">
            <bdi>{name}</bdi> {attempt > 1 && <span class="quiet">attempt {attempt}</span>}
          </span>
          <span>{status && <Badge status={status} />}</span>
          <span class="track" aria-hidden="true">
            <span class={`bar ${status ?? ''}`} style={bar} />
          </span>
          <span class="time">{status && endedAt !== undefined && formatDuration(endedAt - startedAt)}</span>
        </summary>
        {open && <Particulars entry={entry} retry={retry} />}
      </details>
    </li>
  );
}

function Particulars({ entry, retry }: Omit<LineProps, 'span'>) {
  const failure = entry.failure ?? retry?.failure;
  const valueOrNothing = (value: unknown) => value !== undefined && <Value value={value} />;
  return (
    <div class="particulars">
      <Facts
        facts={[
          ['Event', entry.index],
          ['At', formatTime(entry.startedAt)],
          ['Next attempt', retry?.nextRetryAt !== undefined && formatTime(retry.nextRetryAt)],
          ['Workflow', entry.peer && <RunLink {...entry.peer} />],
          ['Input', valueOrNothing(entry.input)],
          ['Result', valueOrNothing(entry.result)],
          ['Heartbeat', valueOrNothing(retry?.heartbeatDetails)],
        ]}
      />
      {failure && <FailureChain failure={failure} />}
    </div>
  );
}
