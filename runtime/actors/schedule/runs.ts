import type { ScheduleNews } from '../commands.js';
import type { ScheduleTurn } from './fold.js';
import { findRun, isOpen, type Schedule } from './state.js';

// The messages between a schedule and its runs.

/** The most that a due time adds to the schedule's id. */
export const WORKFLOW_ID_SUFFIX_BYTES = '-20261220t020000123z'.length;

/** In lower case and without punctuation, so that it can also name a Kubernetes object. */
export function scheduledWorkflowId(scheduleId: string, time: number): string {
  const stamp = new Date(time).toISOString().replace('.000', '').replace(/[-:.]/g, '');
  return `${scheduleId}-${stamp.toLowerCase()}`;
}

export function startRun(turn: ScheduleTurn, { namespace, id, spec }: Schedule, time: number): void {
  const workflowId = scheduledWorkflowId(id, time);
  turn.record({ type: 'runRequested', at: turn.now, workflowId, time });
  const start = { ...spec.workflow, kind: 'start', idReuse: 'reject' } as const;
  turn.send({ kind: 'startScheduled', namespace, id: workflowId, start, schedule: { id, time } });
}

export function stopRuns(turn: ScheduleTurn, schedule: Schedule, how: 'cancel' | 'terminate'): void {
  const { namespace, id: scheduleId } = schedule;
  const runs = schedule.runs.filter((run) => isOpen(run) && run.stopping !== how && run.stopping !== 'terminate');
  if (runs.length > 0) turn.record({ type: 'runsStopping', how });
  const reason = `schedule "${scheduleId}" is due again`;
  for (const { workflowId: id } of runs) turn.send({ kind: 'stopScheduled', namespace, id, scheduleId, how, reason });
}

/** News may also come from a run that was forgotten, was reset after its end, or belongs to a deleted namesake. */
export function onNews(turn: ScheduleTurn, schedule: Schedule, news: ScheduleNews): void {
  const { workflowId } = news;
  const run = findRun(schedule, workflowId);
  if (!run) return;
  if (news.kind === 'scheduledRunStarted') {
    if (run.runId === undefined) turn.record({ type: 'runStarted', workflowId, runId: news.runId });
  } else if (run.runId === undefined) {
    if (!news.status) turn.record({ type: 'runRefused', workflowId });
  } else if (news.status) {
    turn.record({ type: 'runEnded', workflowId, status: news.status });
  }
}
