import { hash } from 'node:crypto';
import { DEFAULT_CATCH_UP_WINDOW_MS } from '../../../sdk/protocol/schedules.js';
import type { ScheduleTurn } from './fold.js';
import { admit, overlapOf, skip, turnsAway } from './overlap.js';
import { scheduledWorkflowId } from './runs.js';
import { findRun, isThrottled, type Schedule } from './state.js';
import { Timetable } from './timetable.js';

// What the clock makes a schedule do.

/** Due times that one turn looks at, so that the shard's other actors are not kept waiting. */
export const TIMES_PER_TURN = 100;
/** No timer is exactly on time, so a window of zero would miss everything. */
const SHORTEST_WINDOW_MS = 1000;
/** After a smaller step back a schedule waits for the clock, and so looks at no due time twice. */
const REPLANNING_STEP_MS = 60_000;

/** Makes the first due time that is not before `from` the upcoming one. */
export function plan(turn: ScheduleTurn, schedule: Schedule, from: number, timetable = new Timetable(schedule.spec)) {
  const time = schedule.paused ? undefined : timetable.from(from);
  const upcoming = time === undefined ? undefined : { time, fireAt: time + jitterOf(schedule, timetable, time) };
  turn.record({ type: 'planned', upcoming });
}

/** After a clock that went back, the times that are to come are due again. Those that had their run get no second. */
export function followClock(turn: ScheduleTurn, schedule: Schedule): void {
  if (!turn.clockStep) return;
  turn.record({ type: 'clockStepped', at: turn.now });
  const isAhead = (schedule.upcoming?.time ?? Infinity) > turn.now;
  if (isAhead && turn.clockStep <= -REPLANNING_STEP_MS) plan(turn, schedule, turn.now + 1);
}

export function fireDueTimes(turn: ScheduleTurn, schedule: Schedule): void {
  const { spec } = schedule;
  const overlap = overlapOf(schedule);
  const windowStart =
    turn.now - Math.ceil(Math.max(spec.catchUpWindow ?? DEFAULT_CATCH_UP_WINDOW_MS, SHORTEST_WINDOW_MS));
  let timetable: Timetable | undefined;
  for (let handled = 0; handled < TIMES_PER_TURN; handled++) {
    const { upcoming } = schedule;
    if (!upcoming || upcoming.fireAt > turn.now || isThrottled(schedule)) return;
    timetable ??= new Timetable(spec);
    let through = upcoming.time;
    if (upcoming.fireAt < windowStart) {
      through = windowStart - 1;
      turn.record({ type: 'passed', as: 'missed', count: timetable.count(upcoming.time, through) });
    } else if (turnsAway(schedule, overlap)) {
      through = Math.max(through, turn.now - Math.ceil(spec.jitter ?? 0));
      skip(turn, timetable.count(upcoming.time, through));
    } else if (!findRun(schedule, scheduledWorkflowId(schedule.id, upcoming.time))) {
      admit(turn, schedule, upcoming.time, overlap);
    }
    plan(turn, schedule, through + 1, timetable);
  }
}

/** The same whenever it is worked out, and over before the next due time, so that runs start in order. */
function jitterOf({ namespace, id, spec }: Schedule, timetable: Timetable, time: number): number {
  if (!spec.jitter) return 0;
  const choices = Math.min(Math.floor(spec.jitter) + 1, (timetable.after(time) ?? Infinity) - time);
  return Number.parseInt(hash('sha256', JSON.stringify([namespace, id, time])).slice(0, 13), 16) % choices;
}
