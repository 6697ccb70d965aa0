import type { Problem } from '../../../sdk/protocol/problem.js';
import type { ScheduleSpec } from '../../../sdk/protocol/schedules.js';
import { Timetable } from './timetable.js';

/** Every due time costs a commit. */
const SHORTEST_INTERVAL_MS = 10;

/** Why a spec whose fields have the right types cannot be used, if there is a reason. */
export function checkScheduleSpec(spec: ScheduleSpec, now: number): Problem | undefined {
  const { cron, every, timeZone, startAt, endAt } = spec;
  if ((cron === undefined) === (every === undefined)) {
    return invalid('spec', 'must have exactly one of cron and every.');
  }
  if (every !== undefined && !(Number.isInteger(every) && every >= SHORTEST_INTERVAL_MS)) {
    return invalid('spec.every', `must be whole milliseconds, at least ${SHORTEST_INTERVAL_MS}, but is ${every}.`);
  }
  if (startAt !== undefined && endAt !== undefined && endAt < startAt) {
    return invalid('spec.endAt', 'must not be before spec.startAt.');
  }
  if (timeZone !== undefined && !isTimeZone(timeZone)) {
    return invalid(
      'spec.timeZone',
      `must be an IANA name such as "Europe/Berlin", but is ${JSON.stringify(timeZone)}.`,
    );
  }
  return cron === undefined ? undefined : checkCron(cron, now);
}

export function invalid(path: string, complaint: string): Problem {
  return { code: 'INVALID_REQUEST', message: `${path} ${complaint}`, details: { path } };
}

function isTimeZone(timeZone: string): boolean {
  try {
    new Intl.DateTimeFormat('en-US', { timeZone });
    return true;
  } catch {
    return false;
  }
}

function checkCron(cron: string, now: number): Problem | undefined {
  const refuse = (complaint: string) => invalid('spec.cron', `${JSON.stringify(cron)} ${complaint}`);
  if (cron.trim().startsWith('@every')) return refuse('is an interval. Set spec.every instead.');
  // croner takes text with a colon for a single date.
  if (cron.includes(':') || !/^(@\w+|\S+(\s+\S+){4})$/.test(cron.trim())) {
    return refuse('must have five fields (minute, hour, day of month, month, day of week), such as "0 2 * * *".');
  }
  try {
    return new Timetable({ cron }).from(now) === undefined ? refuse('names a date that never comes.') : undefined;
  } catch (error) {
    return refuse(`is not a cron expression: ${(error as Error).message.replace(/^CronPattern: /, '')}`);
  }
}
