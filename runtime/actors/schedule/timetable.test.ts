import { expect, test } from 'vitest';
import { Timetable } from './timetable.js';

function timesFrom(timing, from, count) {
  const timetable = new Timetable(timing);
  const times = [timetable.from(Date.parse(from))];
  while (times.length < count) times.push(timetable.after(times.at(-1)));
  return times.map((time) => new Date(time).toISOString().slice(5, 16));
}

const SPRING = '2026-03-28T23:00Z';
const AUTUMN = '2026-10-24T23:00Z';

test.each([
  ['0 2 * * *', AUTUMN, ['10-25T00:00', '10-26T01:00']],
  ['0 2 * * *', '2026-10-25T00:30Z', ['10-26T01:00']],
  ['0,30 2 * * *', AUTUMN, ['10-25T00:00', '10-25T00:30', '10-26T01:00']],
  ['30 2 * * *', SPRING, ['03-29T01:00', '03-30T00:30']],
  ['0,30 2 * * *', SPRING, ['03-29T01:00', '03-30T00:00']],
  ['30 * * * *', AUTUMN, ['10-24T23:30', '10-25T00:30', '10-25T01:30', '10-25T02:30']],
  ['30 * * * *', SPRING, ['03-28T23:30', '03-29T00:30', '03-29T01:30']],
])('DST: "%s" in Berlin from %s', (cron, from, expected) => {
  expect(timesFrom({ cron, timeZone: 'Europe/Berlin' }, from, expected.length)).toEqual(expected);
});

test('DST: a time moved to the end of the gap is found from that very moment', () => {
  const timetable = new Timetable({ cron: '30 2 * * *', timeZone: 'Europe/Berlin' });
  const gapEnd = Date.parse('2026-03-29T01:00Z');
  expect(timetable.from(gapEnd)).toBe(gapEnd);
});

test('an interval counts from its start, or else from the epoch, and both ends are included', () => {
  expect(new Timetable({ every: 100 }).from(1234)).toBe(1300);
  const bounded = new Timetable({ every: 100, startAt: 1050, endAt: 1250 });
  expect([0, 1050, 1051, 1250, 1251].map((time) => bounded.from(time))).toEqual([1050, 1050, 1150, 1250, undefined]);
  expect(bounded.count(0, 9999)).toBe(3);
});

test('a start at the edge of what a date can hold is never due', () => {
  expect(new Timetable({ cron: '@daily', startAt: 8.64e15 }).from(0)).toBeUndefined();
});

test('counts a few cron times exactly, and estimates many', () => {
  const weekdays = new Timetable({ cron: '0 9 * * 1-5' });
  expect(weekdays.count(Date.UTC(2026, 0, 1), Date.UTC(2026, 1, 1))).toBe(22);
  expect(weekdays.count(Date.UTC(2026, 0, 3), Date.UTC(2026, 0, 4))).toBe(0);
  expect(Math.abs(weekdays.count(Date.UTC(2026, 0, 1), Date.UTC(2036, 0, 1)) - 2608)).toBeLessThan(5);
});
