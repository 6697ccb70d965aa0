import { invalidOption } from '../option-checks.js';

/** A `Date`, milliseconds since the Unix epoch, or text such as `'2030-01-31T09:00:00+01:00'`. A day alone is in UTC. */
export type Moment = Date | number | string;

const ISO = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d))?$/i;

/** Milliseconds since the Unix epoch. Throws an `InvalidOptionError` that names the option. */
export function toTime(value: Moment, optionName: string): number {
  const time = typeof value === 'string' ? parse(value.trim()) : (value?.valueOf() as unknown);
  if (typeof time === 'number' && time >= 0 && !Number.isNaN(new Date(time).getTime())) return Math.floor(time);
  const expected = "a time from 1970 on: a day such as '2030-01-31', or with a zone, such as '2030-01-31T09:00:00Z'";
  throw invalidOption(optionName, expected, value);
}

function parse(text: string): number {
  const [, day, time = '00:00', zone = 'Z'] = ISO.exec(text) ?? [];
  // `Date` would take 31 February for a day in March.
  if (!day || new Date(day).toJSON()?.slice(0, day.length) !== day) return Number.NaN;
  return Date.parse(`${day}T${time}${zone.toUpperCase()}`);
}
