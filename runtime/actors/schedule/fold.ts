import type { ClosedStatus } from '../../../sdk/protocol/history.js';
import type { ScheduleSpec } from '../../../sdk/protocol/schedules.js';
import type { Turn } from '../turn.js';
import { type Backfill, type BufferedTime, findRun, isOpen, type Schedule, type Upcoming } from './state.js';

/** Beyond these the oldest runs are forgotten. Only `allow` can have so many open. */
export const MAX_OPEN_RUNS = 200;
export const MAX_CLOSED_RUNS = 20;
const MAX_STARTING = 100;
const MAX_STARTING_BYTES = 1024 * 1024;

export type ScheduleEvent =
  | { type: 'created'; at: number; namespace: string; id: string; spec: ScheduleSpec; paused: boolean }
  | { type: 'updated'; at: number; spec: ScheduleSpec }
  | { type: 'pauseSet'; at: number; paused: boolean; note?: string }
  /** `salvaged` deletes a state that could not be read. */
  | { type: 'deleted' | 'salvaged' }
  | { type: 'clockStepped'; at: number }
  | { type: 'planned'; upcoming?: Upcoming }
  | { type: 'triggered'; time: number }
  | { type: 'passed'; as: 'skipped' | 'missed'; count: number }
  | { type: 'buffered'; entry: BufferedTime }
  | { type: 'unbuffered'; time: number }
  | { type: 'backfillAdded'; backfill: Backfill }
  /** Without `next` it is done. */
  | { type: 'backfillMoved'; index: number; next?: number }
  | { type: 'runRequested'; at: number; workflowId: string; time: number }
  | { type: 'runStarted'; workflowId: string; runId: string }
  | { type: 'runRefused'; workflowId: string }
  | { type: 'runEnded'; workflowId: string; status: ClosedStatus }
  | { type: 'runsStopping'; how: 'cancel' | 'terminate' };

export type ScheduleTurn = Turn<Schedule, ScheduleEvent>;

export function fold(schedule: Schedule | undefined, event: ScheduleEvent): Schedule | undefined {
  if (event.type === 'deleted' || event.type === 'salvaged') return undefined;
  if (event.type === 'created') {
    const { at, namespace, id, spec, paused } = event;
    const nothingYet = { buffer: [], backfills: [], runs: [], counts: { started: 0, skipped: 0, missed: 0 } };
    return { namespace, id, ...withSpec(spec), paused, createdAt: at, updatedAt: at, ...nothingYet };
  }
  if (!schedule) throw new Error(`A "${event.type}" event reached a schedule that does not exist.`);
  change(schedule, event);
  return schedule;
}

function change(schedule: Schedule, event: ScheduleEvent): void {
  const { buffer, backfills, runs, counts } = schedule;
  switch (event.type) {
    case 'updated':
      Object.assign(schedule, withSpec(event.spec), { updatedAt: event.at });
      break;
    case 'pauseSet':
      Object.assign(schedule, { paused: event.paused, note: event.note, updatedAt: event.at });
      if (!event.paused) for (const work of [...buffer, ...backfills]) work.despitePause = undefined;
      break;
    case 'clockStepped':
      // A backfill is due from this time on.
      schedule.updatedAt = Math.min(schedule.updatedAt, event.at);
      break;
    case 'planned':
      schedule.upcoming = event.upcoming;
      break;
    case 'triggered':
      schedule.lastTriggeredAt = event.time;
      break;
    case 'passed':
      counts[event.as] += event.count;
      break;
    case 'buffered':
      buffer.splice(event.entry.replaces ? 0 : buffer.length, 0, { ...event.entry });
      break;
    case 'unbuffered':
      schedule.buffer = buffer.filter(({ time }) => time !== event.time);
      break;
    case 'backfillAdded':
      backfills.push({ ...event.backfill });
      break;
    case 'backfillMoved':
      if (event.next === undefined) backfills.splice(event.index, 1);
      else (backfills[event.index] as Backfill).next = event.next;
      break;
    case 'runRequested':
      runs.unshift({ workflowId: event.workflowId, time: event.time, startedAt: event.at, status: 'RUNNING' });
      counts.started++;
      forgetOldRuns(schedule);
      break;
    case 'runStarted':
      Object.assign(findRun(schedule, event.workflowId) ?? {}, { runId: event.runId });
      break;
    case 'runRefused':
      schedule.runs = runs.filter((run) => run.workflowId !== event.workflowId);
      counts.started--;
      counts.skipped++;
      break;
    case 'runEnded':
      Object.assign(findRun(schedule, event.workflowId) ?? {}, { status: event.status, stopping: undefined });
      forgetOldRuns(schedule);
      break;
    case 'runsStopping':
      for (const run of runs) if (isOpen(run) && run.stopping !== 'terminate') run.stopping = event.how;
      break;
  }
}

function withSpec(spec: ScheduleSpec): Pick<Schedule, 'spec' | 'startWindow'> {
  const fitting = Math.floor(MAX_STARTING_BYTES / JSON.stringify(spec.workflow).length);
  return { spec, startWindow: Math.max(1, Math.min(fitting, MAX_STARTING)) };
}

/** A run that has not reported its start is kept, since the throttle counts it. */
function forgetOldRuns(schedule: Schedule): void {
  let open = 0;
  let closed = 0;
  schedule.runs = schedule.runs.filter((run) =>
    isOpen(run) ? ++open <= MAX_OPEN_RUNS || run.runId === undefined : ++closed <= MAX_CLOSED_RUNS,
  );
}
