import { invalidOption } from '../option-checks.js';

/** Milliseconds since the Unix epoch. Without a value, now. */
export function toTime(value: Date | string | number | undefined, path: string): number {
  const time = value === undefined ? Date.now() : new Date(value).getTime();
  if (!(time >= 0)) throw invalidOption(path, "a date from 1970 on, such as '2030-01-31T09:00:00Z'", String(value));
  return time;
}
