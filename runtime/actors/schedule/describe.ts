import type { ScheduleDescription } from '../../../sdk/protocol/schedules.js';
import type { Schedule } from './state.js';
import { Timetable } from './timetable.js';

const NEXT_TIMES = 5;

/** Shares nothing with the state that a later event changes, because a reply is kept for its repeats. */
export function describe(schedule: Schedule, now: number): ScheduleDescription {
  const { namespace, id, spec, paused, note, createdAt, updatedAt } = schedule;
  return {
    namespace,
    id,
    spec,
    paused,
    note,
    createdAt,
    updatedAt,
    next: nextTimes(schedule, now),
    recent: schedule.runs.map(({ stopping, ...run }) => run),
    buffered: schedule.buffer.length,
    counts: { ...schedule.counts },
  };
}

function nextTimes({ spec, upcoming }: Schedule, now: number): number[] {
  if (!upcoming) return [];
  const timetable = new Timetable(spec);
  const times: number[] = [];
  let time = upcoming.fireAt >= now ? upcoming.time : timetable.from(now);
  while (time !== undefined && times.push(time) < NEXT_TIMES) time = timetable.after(time);
  return times;
}
