import { expect, test } from 'vitest';
import { everyMinute, HOUR, MINUTE, ScheduleRig, START } from '../../../test/actors/schedule-rig.js';

test('each due time starts one run, named after it', () => {
  const rig = new ScheduleRig();
  rig.create({ cron: '0 2 * * *', timeZone: 'Europe/Berlin', workflow: { type: 'bill', input: 7 } });
  rig.runUntil(START + 48 * HOUR);
  expect(rig.starts.map(({ id }) => id)).toEqual(['job-20260101t010000z', 'job-20260102t010000z']);
  expect(rig.starts[0]).toMatchObject({
    at: START + HOUR,
    start: { type: 'bill', input: 7, idReuse: 'reject' },
    schedule: { id: 'job', time: START + HOUR },
  });
  expect(rig.describe().next).toEqual([49, 73, 97, 121, 145].map((hours) => START + hours * HOUR));
});

test('it is due only between its start and its end', () => {
  const rig = new ScheduleRig();
  rig.create({ cron: '* * * * *', startAt: START + 3 * MINUTE, endAt: START + 5 * MINUTE });
  rig.toMinute(60);
  expect([rig.minutes, rig.describe().next]).toEqual([[3, 4, 5], []]);
});

test.each([20_000, HOUR])('a jitter of %i ms repeats exactly, differs by id, and keeps the order', (jitter) => {
  const delays = (id) => {
    const rig = new ScheduleRig(id);
    rig.create({ every: MINUTE, jitter, catchUpWindow: 0, endAt: START + 40 * MINUTE });
    rig.toMinute(31);
    return rig.starts.slice(0, 30).map(({ at, schedule }) => at - schedule.time);
  };
  expect(new Set(delays('a')).size).toBe(30);
  expect(delays('a').filter((delay) => delay < 0 || delay > Math.min(jitter, MINUTE - 1))).toEqual([]);
  expect(delays('a')).toEqual(delays('a'));
  expect(delays('a')).not.toEqual(delays('b'));
});

test.each([
  [{ every: MINUTE, overlap: 'allow' }, 61, 0],
  [{ cron: '* * * * *', overlap: 'bufferAll' }, 61, 0],
  [{ cron: '* * * * *' }, 1, 60],
])('Missed schedules: after 10,000 missed ticks %j catches up on an hour, and goes on', (spec, started, skipped) => {
  const rig = new ScheduleRig();
  rig.create(spec);
  rig.now = START + 10_000 * MINUTE;
  rig.runUntil(rig.now);
  expect(rig.describe().counts).toEqual({ started, skipped, missed: 9939 });
  expect([rig.minutes[0], rig.wakes]).toEqual([9940, 1]);
  rig.toMinute(10_001);
  expect(rig.minutes.slice(started)).toEqual([10_001]);
});

test('a billion missed or skipped ticks take one turn', () => {
  const rig = everyMinute({ every: 10, catchUpWindow: 5e9 });
  rig.now = START + 1e10;
  rig.runUntil(rig.now);
  expect(rig.describe().counts).toEqual({ started: 1, skipped: 5e8, missed: 5e8 - 1 });
  expect(rig.wakes).toBe(1);
});

test('Missed schedules: a pause of 10,000 ticks starts none of them, and the next one fires', () => {
  const rig = everyMinute({ overlap: 'allow' });
  expect(rig.ask('pause', { reason: 'weekend' })).toMatchObject({ paused: true, note: 'weekend', next: [] });
  rig.toMinute(10_000.5);
  expect(rig.ask('resume').note).toBeUndefined();
  rig.toMinute(10_001);
  expect(rig.minutes).toEqual([10_001]);
});

test('Edit fires a run: moving to a time just passed waits for the next day', () => {
  const rig = new ScheduleRig();
  rig.create({ cron: '0 12 * * *' });
  rig.toMinute(10);
  expect(rig.update({ cron: '9 0 * * *' }).next[0]).toBe(START + 24 * HOUR + 9 * MINUTE);
  rig.toMinute(24 * 60);
  expect(rig.starts).toEqual([]);
});

test('a time that was due before an edit arrived starts with the old spec', () => {
  const rig = everyMinute();
  rig.now = START + MINUTE + 5;
  rig.update({ every: HOUR, workflow: { type: 'other' } });
  expect(rig.starts.map(({ start }) => start.type)).toEqual(['work']);
});

test('a new input keeps the due time that waits out its jitter', () => {
  const rig = everyMinute({ jitter: MINUTE });
  rig.runUntil(START + MINUTE + 1);
  expect(rig.starts).toEqual([]);
  rig.update({ every: MINUTE, jitter: MINUTE, workflow: { type: 'work', input: 2 } });
  rig.runUntil(START + 2 * MINUTE - 1);
  expect(rig.starts).toMatchObject([{ start: { input: 2 }, schedule: { time: START + MINUTE } }]);
});

test('an unchanged spec, and a resume of what is not paused, change nothing', () => {
  const rig = everyMinute({ workflow: { type: 'work', input: { a: 1, b: 2 } } });
  rig.toMinute(0.5);
  const before = structuredClone(rig.state);
  rig.update({ jitter: undefined, workflow: { input: { b: 2, a: 1 }, type: 'work' }, every: MINUTE });
  rig.ask('resume');
  expect(rig.state).toEqual(before);
});

test('a deleted schedule starts nothing, ignores its runs, and frees its id', () => {
  const rig = everyMinute({ overlap: 'bufferAll' });
  rig.toMinute(2);
  expect(rig.create({ every: HOUR }).code).toBe('SCHEDULE_EXISTS');
  expect(rig.ask('delete')).toEqual({});
  rig.end();
  rig.toMinute(5.5);
  expect([rig.minutes, rig.ask('pause').code]).toEqual([[1], 'SCHEDULE_NOT_FOUND']);
  expect(rig.create({ every: HOUR }).counts.started).toBe(0);
});
