import { expect, test } from 'vitest';
import { toTime } from './moment.js';

test.each([
  [new Date(5), 5],
  [5, 5],
  ['2030-01-31', Date.UTC(2030, 0, 31)],
  ['2030-01-31T09:00:00.250Z', Date.UTC(2030, 0, 31, 9, 0, 0, 250)],
  ['2030-01-31 09:00 +01:00', Date.UTC(2030, 0, 31, 8)],
  ['2030-01-31t09:00:00-0230', Date.UTC(2030, 0, 31, 11, 30)],
])('reads %s', (moment, time) => {
  expect(toTime(moment, 'startAt')).toBe(time);
});

test.each(['2030-01-31T09:00', '2030-02-31', '2030-01-31T25:00Z', '01/02/2030', '', -1, 1e16, null, new Date('x')])(
  'refuses %s, naming the option',
  (moment) => {
    expect(() => toTime(moment, 'startAt')).toThrow(/^startAt must be a time/);
  },
);
