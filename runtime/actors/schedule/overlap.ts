import type { Overlap } from '../../../sdk/protocol/schedules.js';
import type { ScheduleTurn } from './fold.js';
import { scheduledWorkflowId, startRun, stopRuns } from './runs.js';
import { findRun, isOpen, mayProceed, type Schedule } from './state.js';

export const MAX_BUFFERED = 1000;
const BUFFER_SIZES: Partial<Record<Overlap, number>> = { skip: 0, bufferOne: 1, bufferAll: MAX_BUFFERED };

export const overlapOf = ({ spec }: Schedule): Overlap => spec.overlap ?? 'skip';

/** Whether the policy has no use for any due time until a run ends. */
export function turnsAway(schedule: Schedule, overlap: Overlap): boolean {
  return schedule.runs.some(isOpen) && schedule.buffer.length >= (BUFFER_SIZES[overlap] ?? Infinity);
}

/** Applies the policy to one due time. `despitePause` marks a time that someone asked for during the pause. */
export function admit(turn: ScheduleTurn, schedule: Schedule, time: number, overlap: Overlap, despitePause?: true) {
  if (isKnown(schedule, time) || turnsAway(schedule, overlap)) {
    skip(turn, 1);
  } else if (overlap === 'allow' || !schedule.runs.some(isOpen)) {
    startRun(turn, schedule, time);
  } else if (overlap === 'cancel' || overlap === 'terminate') {
    const [waiting] = schedule.buffer;
    if (waiting?.replaces) {
      turn.record({ type: 'unbuffered', time: waiting.time });
      skip(turn, 1);
    }
    turn.record({ type: 'buffered', entry: { time, despitePause, replaces: true } });
    stopRuns(turn, schedule, overlap);
  } else {
    turn.record({ type: 'buffered', entry: { time, despitePause } });
  }
}

export function skip(turn: ScheduleTurn, count: number): void {
  turn.record({ type: 'passed', as: 'skipped', count });
}

export function startBuffered(turn: ScheduleTurn, schedule: Schedule): void {
  const entry = schedule.runs.some(isOpen) ? undefined : schedule.buffer.find((entry) => mayProceed(schedule, entry));
  if (!entry) return;
  turn.record({ type: 'unbuffered', time: entry.time });
  startRun(turn, schedule, entry.time);
}

/** A backfill can bring a time round again. If its run is forgotten by then, the workflow id refuses the start. */
function isKnown(schedule: Schedule, time: number): boolean {
  const run = findRun(schedule, scheduledWorkflowId(schedule.id, time));
  return run !== undefined || schedule.buffer.some((entry) => entry.time === time);
}
