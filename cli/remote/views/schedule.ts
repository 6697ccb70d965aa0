import type { ScheduleDescription } from '../../../sdk/client/schedules.js';
import { excerpt, fields, ifSet, pairs, quoted, section, span, time, timeAndDistance } from './format.js';
import { table } from './table.js';

function whenDue({ spec: { cron, every = 0, timeZone = 'UTC' } }: ScheduleDescription): string {
  return cron === undefined ? `every ${span(every)}` : `${cron} (${timeZone})`;
}

/** One sentence on what it will do next. */
export function outlook({ id, paused, note, next: [next] }: ScheduleDescription): string {
  const subject = `Schedule ${quoted(id)}`;
  if (paused) return `${subject} is paused${note ? `: ${note}` : '.'}`;
  return next === undefined ? `${subject} will never be due.` : `${subject} is next due at ${timeAndDistance(next)}.`;
}

export function scheduleLines(schedule: ScheduleDescription): string[] {
  const { spec, counts, buffered, next, recent } = schedule;
  const { workflow } = spec;
  const facts = fields({
    Due: whenDue(schedule),
    From: ifSet(spec.startAt, time),
    Until: ifSet(spec.endAt, time),
    Jitter: ifSet(spec.jitter, span),
    Overlap: spec.overlap ?? 'skip',
    'Catch-up window': ifSet(spec.catchUpWindow, span),
    Workflow: workflow.type,
    'Task queue': workflow.taskQueue,
    Attributes: pairs(workflow.attributes),
    Input: excerpt(workflow.input),
    Runs: `${counts.started} started, ${counts.skipped} skipped, ${counts.missed} missed, ${buffered} waiting`,
  });
  const runs = recent.map((run) => [run.workflowId, time(run.time), run.status]);
  return [
    outlook(schedule),
    '',
    ...facts,
    ...section('Next', next.map(time)),
    ...section('Recent', table(['ID', 'DUE', 'STATUS'], runs)),
  ];
}

export function scheduleTable(schedules: ScheduleDescription[]): string[] {
  const rows = schedules.map((schedule) => {
    const { id, spec, paused, next, recent } = schedule;
    return [id, spec.workflow.type, whenDue(schedule), paused ? 'paused' : ifSet(next[0], time), recent[0]?.status];
  });
  return table(['ID', 'WORKFLOW', 'DUE', 'NEXT', 'LAST RUN'], rows, 'There are no schedules.');
}
