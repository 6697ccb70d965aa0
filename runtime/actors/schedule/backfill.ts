import type { Problem } from '../../../sdk/protocol/problem.js';
import type { ScheduleRequest } from '../commands.js';
import { overLimit } from '../limits.js';
import { TIMES_PER_TURN } from './firing.js';
import type { ScheduleTurn } from './fold.js';
import { admit, MAX_BUFFERED, overlapOf, skip, turnsAway } from './overlap.js';
import { invalid } from './spec.js';
import { type Backfill, isThrottled, mayProceed, type Schedule } from './state.js';
import { Timetable, timingOf } from './timetable.js';

export const MAX_BACKFILLS = 20;
const LIMITS = { backfills: MAX_BACKFILLS, backfillTimes: 100_000 };

export function addBackfill(
  turn: ScheduleTurn,
  schedule: Schedule,
  request: ScheduleRequest & { kind: 'backfillSchedule' },
): Problem | undefined {
  const { from, overlap = overlapOf(schedule) } = request;
  if (request.to < from) return invalid('to', 'must not be before from.');
  if (from > turn.now) return invalid('from', 'must be in the past.');
  const to = Math.min(request.to, turn.now);
  const timing = timingOf(schedule.spec);
  const timetable = new Timetable(timing);
  const times = timetable.count(from, to);
  if (times === 0) return undefined;
  if (times > LIMITS.backfillTimes) {
    return overLimit(LIMITS, 'backfillTimes', `The period has about ${times} due times`, 'Shorten it.');
  }
  if (schedule.backfills.length >= MAX_BACKFILLS) {
    return overLimit(LIMITS, 'backfills', `${MAX_BACKFILLS} backfills are under way`, 'Let one finish.');
  }
  const despitePause = schedule.paused || undefined;
  turn.record({
    type: 'backfillAdded',
    backfill: { timing, overlap, next: timetable.from(from) as number, to, despitePause },
  });
  return undefined;
}

/** Unlike the clock, a backfill can wait for room. It leaves half of the buffer to the times that cannot. */
export function canAdvance(schedule: Schedule, backfill: Backfill): boolean {
  const isBufferHalfFull = backfill.overlap === 'bufferAll' && schedule.buffer.length >= MAX_BUFFERED / 2;
  return mayProceed(schedule, backfill) && !isBufferHalfFull && !isThrottled(schedule);
}

/** Does one turn's share of the oldest backfill that can go on. */
export function advanceBackfill(turn: ScheduleTurn, schedule: Schedule): void {
  const index = schedule.backfills.findIndex((backfill) => canAdvance(schedule, backfill));
  const backfill = schedule.backfills[index];
  if (!backfill) return;
  const { overlap, to, despitePause } = backfill;
  const timetable = new Timetable(backfill.timing);
  let next = backfill.next;
  for (let handled = 0; handled < TIMES_PER_TURN && next <= to && canAdvance(schedule, backfill); handled++) {
    if (turnsAway(schedule, overlap)) {
      skip(turn, timetable.count(next, to));
      next = Infinity;
    } else {
      admit(turn, schedule, next, overlap, despitePause);
      next = timetable.after(next) ?? Infinity;
    }
  }
  turn.record({ type: 'backfillMoved', index, next: next <= to ? next : undefined });
}
