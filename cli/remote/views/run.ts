import type { ActivityDescription, WorkflowDescription, WorkflowSummary } from '../../../sdk/client/views.js';
import type { ListedRun } from '../../../sdk/protocol/search.js';
import { failureLines, headline, placesOf } from './failure.js';
import { excerpt, fields, ifSet, indent, pairs, quoted, roughSpan, section, time, timeAndDistance } from './format.js';
import { type Row, table } from './table.js';

const SHOWN_ACTIVITIES = 20;

export const RUN_HEADING = ['ID', 'TYPE', 'STATUS', 'STARTED', 'TIME'];

function statusOf(run: Pick<ListedRun, 'status' | 'paused' | 'failing'> & { blocked?: unknown }): string {
  const marks = (['blocked', 'failing', 'paused'] as const).filter((mark) => run[mark]);
  return marks.length > 0 ? `${run.status} (${marks.join(', ')})` : run.status;
}

export function runRow(run: ListedRun): Row {
  const { id, type, startedAt, closedAt = Date.now() } = run;
  const hasSuccessor = run.nextRunId !== undefined && run.status !== 'CONTINUED_AS_NEW';
  const status = hasSuccessor ? `${run.status} (has a next run)` : statusOf(run);
  return [id, type, status, time(startedAt), roughSpan(closedAt - startedAt)];
}

/** Where a run stands, and why it does not move. */
export function verdict(run: WorkflowSummary): string[] {
  const { blocked, blockedBy, failure, nextRunId, waiting, cancelRequested } = run;
  const reasons = waiting.map(({ message }) => message);
  if (blocked) {
    const places = blockedBy ? indent(placesOf(blockedBy)) : [];
    const cure = blockedBy?.retryAfter ? 'its codec works again' : 'a worker with fixed code connects';
    reasons.unshift(`Blocked: ${blocked}`, ...places, `It goes on by itself when ${cure}.`);
  }
  if (run.status === 'RUNNING') {
    if (cancelRequested) reasons.push('It has been asked to cancel.');
    if (reasons.length === 0) reasons.push('Its code is running, or waits for a condition or an update.');
  }
  if (run.unreadSignals) reasons.push(`Unread signals: ${run.unreadSignals}. It closed without taking them.`);
  if (run.unreadUpdates) reasons.push(`Unread updates: ${run.unreadUpdates}. A reset delivered them again, in vain.`);
  if (run.restartedAs) reasons.push(`Run ${run.restartedAs} was started for its unread signals.`);
  if (nextRunId) reasons.push(`It goes on in run ${nextRunId}.`);
  return [
    `Workflow ${quoted(run.id)} is ${statusOf(run)}.`,
    ...(failure ? failureLines(failure) : []),
    ...indent(reasons),
  ];
}

function activityLines({ activities, activitiesTruncated }: WorkflowDescription): string[] {
  const isOpen = (activity: ActivityDescription) => activity.closedAt === undefined;
  const urgency = (activity: ActivityDescription) => Number(isOpen(activity)) * 2 + Number(!!activity.failure);
  const shown = activities
    .toSorted((a, b) => urgency(b) - urgency(a) || b.seq - a.seq)
    .slice(0, SHOWN_ACTIVITIES)
    .sort((a, b) => a.seq - b.seq);
  const rows = shown.map(({ seq, name, status, attempt, scheduledAt, closedAt = Date.now(), failure, result }) => {
    return [
      seq,
      name,
      status,
      attempt,
      roughSpan(closedAt - scheduledAt),
      failure ? headline(failure) : excerpt(result),
    ];
  });
  const lines = table(['STEP', 'NAME', 'STATUS', 'ATTEMPT', 'TIME', 'OUTCOME'], rows);
  const isPart = activitiesTruncated || shown.length < activities.length;
  return isPart ? [...lines, 'There are more. "perdure history" shows them all.'] : lines;
}

export function descriptionLines(run: WorkflowDescription): string[] {
  const facts = fields({
    Type: run.type,
    'Task queue': run.taskQueue,
    'Run id': run.runId,
    'Previous run': run.previousRunId,
    Attempt: run.attempt > 1 ? run.attempt : undefined,
    Parent: run.parent?.workflowId,
    Schedule: ifSet(run.schedule, (schedule) => `${schedule.id}, due ${time(schedule.time)}`),
    Started: timeAndDistance(run.startedAt),
    Closed: ifSet(run.closedAt, timeAndDistance),
    Events: run.historyLength,
    Attributes: pairs(run.attributes),
    Input: excerpt(run.input),
    State: excerpt(run.state),
    Result: excerpt(run.result),
  });
  return [...verdict(run), '', ...facts, ...section('Activities', activityLines(run))];
}
