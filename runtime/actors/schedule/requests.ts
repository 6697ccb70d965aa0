import { isDeepStrictEqual } from 'node:util';
import type { Problem } from '../../../sdk/protocol/problem.js';
import type { Overlap, ScheduleSpec } from '../../../sdk/protocol/schedules.js';
import type { Address, ScheduleRequest } from '../commands.js';
import { checkAttributes, overLimit } from '../limits.js';
import { addBackfill } from './backfill.js';
import { plan } from './firing.js';
import type { ScheduleTurn } from './fold.js';
import { admit, MAX_BUFFERED, overlapOf, turnsAway } from './overlap.js';
import { WORKFLOW_ID_SUFFIX_BYTES } from './runs.js';
import { checkScheduleSpec } from './spec.js';
import type { Schedule } from './state.js';
import { Timetable, timingOf } from './timetable.js';

/** Carries the request out, or says why not. */
export function onRequest(turn: ScheduleTurn, request: Address & ScheduleRequest): Problem | undefined {
  const schedule = turn.state;
  if (request.kind === 'createSchedule') {
    return schedule ? exists(request) : create(turn, request, request.spec, request.paused === true);
  }
  if (!schedule) return scheduleNotFound(request);
  switch (request.kind) {
    case 'updateSchedule':
      return update(turn, schedule, request.spec);
    case 'pauseSchedule':
    case 'resumeSchedule':
      setPaused(turn, schedule, request.kind === 'pauseSchedule', request.reason);
      return undefined;
    case 'triggerSchedule':
      return trigger(turn, schedule, request.overlap ?? overlapOf(schedule));
    case 'backfillSchedule':
      return addBackfill(turn, schedule, request);
    case 'deleteSchedule':
      turn.record({ type: 'deleted' });
      return undefined;
  }
}

export function scheduleNotFound({ namespace, id }: Address): Problem {
  const message = `Namespace "${namespace}" has no schedule ${JSON.stringify(id)}.`;
  return { code: 'SCHEDULE_NOT_FOUND', message, details: { scheduleId: id } };
}

function exists({ namespace, id }: Address): Problem {
  const message = `Namespace "${namespace}" already has a schedule ${JSON.stringify(id)}. Update it, or use another id.`;
  return { code: 'SCHEDULE_EXISTS', message };
}

function create(turn: ScheduleTurn, { namespace, id }: Address, spec: ScheduleSpec, paused: boolean) {
  const workflowIdBytes = Buffer.byteLength(id) + WORKFLOW_ID_SUFFIX_BYTES;
  if (workflowIdBytes > turn.limits.nameBytes) {
    return overLimit(
      turn.limits,
      'nameBytes',
      `The ids of its runs would have ${workflowIdBytes} bytes`,
      'Shorten the id.',
    );
  }
  const problem = checkSpec(turn, spec);
  if (problem) return problem;
  turn.record({ type: 'created', at: turn.now, namespace, id, spec, paused });
  plan(turn, turn.state as Schedule, turn.now);
  return undefined;
}

function update(turn: ScheduleTurn, schedule: Schedule, spec: ScheduleSpec): Problem | undefined {
  const before = schedule.spec;
  if (isSame(spec, before)) return undefined;
  const problem = checkSpec(turn, spec);
  if (problem) return problem;
  turn.record({ type: 'updated', at: turn.now, spec });
  // A new input alone must not lose a due time that waits out its jitter.
  const retimed = !isSame(timingOf(spec), timingOf(before)) || spec.jitter !== before.jitter;
  if (retimed) plan(turn, schedule, turn.now + 1);
  return undefined;
}

function checkSpec(turn: ScheduleTurn, spec: ScheduleSpec): Problem | undefined {
  return checkScheduleSpec(spec, turn.now) ?? checkAttributes(turn.limits, spec.workflow.attributes ?? {});
}

/** Compares as stored: the order of keys, and keys without a value, make no difference. */
function isSame(a: object, b: object): boolean {
  return isDeepStrictEqual(JSON.parse(JSON.stringify(a)), JSON.parse(JSON.stringify(b)));
}

function setPaused(turn: ScheduleTurn, schedule: Schedule, paused: boolean, note: string | undefined): void {
  const flips = paused !== schedule.paused;
  if (!flips && (note === undefined || note === schedule.note)) return;
  turn.record({ type: 'pauseSet', at: turn.now, paused, note });
  if (flips) plan(turn, schedule, turn.now + 1);
}

function trigger(turn: ScheduleTurn, schedule: Schedule, overlap: Overlap): Problem | undefined {
  if (overlap === 'bufferAll' && turnsAway(schedule, overlap)) {
    return overLimit(
      { bufferedTimes: MAX_BUFFERED },
      'bufferedTimes',
      `${MAX_BUFFERED} due times are waiting`,
      'Let some of them run.',
    );
  }
  // The time names the run, so it must be shared with no other trigger and no due time.
  let time = Math.max(turn.now, (schedule.lastTriggeredAt ?? 0) + 1);
  if (new Timetable(schedule.spec).from(time) === time) time++;
  turn.record({ type: 'triggered', time });
  admit(turn, schedule, time, overlap, schedule.paused || undefined);
  return undefined;
}
