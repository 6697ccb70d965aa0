import type { Problem } from '../../../sdk/protocol/problem.js';
import type { Address } from '../commands.js';
import { advanceBackfill, canAdvance } from './backfill.js';
import type { ScheduleInput } from './contract.js';
import { describe } from './describe.js';
import { fireDueTimes, followClock } from './firing.js';
import type { ScheduleTurn } from './fold.js';
import { startBuffered } from './overlap.js';
import { onRequest } from './requests.js';
import { onNews } from './runs.js';
import { isThrottled, type Schedule } from './state.js';

export function step(turn: ScheduleTurn, input: ScheduleInput): void {
  if (turn.state) followClock(turn, turn.state);
  if (input.kind === 'wake') {
    proceed(turn);
    return;
  }
  const { command } = input;
  if (command.requestId === undefined) {
    if (turn.state) onNews(turn, turn.state, command);
    proceed(turn);
    return;
  }
  // What was due before an edit follows the old spec, even if the edit got here before the wake-up.
  if (turn.state && command.kind === 'updateSchedule') fireDueTimes(turn, turn.state);
  const problem = onRequest(turn, command);
  proceed(turn);
  const value = () => (turn.state ? describe(turn.state, turn.now) : {});
  turn.settle(command.requestId, problem ? { problem: aboutSchedule(problem, command) } : { value: value() });
}

function aboutSchedule(problem: Problem, { id }: Address): Problem {
  return { ...problem, details: { ...problem.details, scheduleId: id } };
}

function proceed(turn: ScheduleTurn): void {
  if (!turn.state) return;
  startBuffered(turn, turn.state);
  fireDueTimes(turn, turn.state);
  advanceBackfill(turn, turn.state);
}

/** A throttled schedule needs no wake-up, because news of its starts is on the way. */
export function nextWake(schedule: Schedule): number | undefined {
  if (isThrottled(schedule)) return undefined;
  const hasBackfill = schedule.backfills.some((backfill) => canAdvance(schedule, backfill));
  return hasBackfill ? schedule.updatedAt : schedule.upcoming?.fireAt;
}
