import { expect, test } from 'vitest';
import { everyMinute, HOUR, MINUTE, ScheduleRig, START } from '../../../test/actors/schedule-rig.js';
import { MAX_BACKFILLS } from './backfill.js';
import { TIMES_PER_TURN } from './firing.js';

const lastMinutes = (count, overlap) => ({ from: START - (count - 1) * MINUTE, to: START, overlap });
const upToZero = (count) => Array.from({ length: count }, (_, index) => index + 1 - count);

test.each([
  ['allow', 250],
  ['bufferAll', 520],
])('%s starts each of %i past times once and in order, a few to a turn, even while paused', (overlap, count) => {
  const rig = new ScheduleRig();
  rig.create({ every: MINUTE }, { paused: true });
  rig.ask('backfill', lastMinutes(count, overlap));
  expect(rig.minutes).toEqual(upToZero(count));
  expect(rig.mostEvents).toBeLessThan(TIMES_PER_TURN + 5);
  expect(rig.state.backfills).toEqual([]);
});

test('times that have had their run are skipped, remembered or not', () => {
  const rig = new ScheduleRig();
  rig.create({ every: MINUTE, overlap: 'bufferAll' });
  rig.ask('backfill', lastMinutes(30));
  rig.ask('backfill', lastMinutes(31));
  expect(rig.minutes).toEqual([...upToZero(30), -30]);
  expect(rig.describe().counts).toEqual({ started: 31, skipped: 30, missed: 0 });
});

test('under skip only the first time runs, and the future is left alone', () => {
  const rig = everyMinute();
  const { counts } = rig.ask('backfill', { ...lastMinutes(50_000), to: START + HOUR });
  expect(counts).toEqual({ started: 1, skipped: 49_999, missed: 0 });
});

test.each([
  [0, 100],
  [300_000, 3],
])('with %i bytes of input, only %i starts are on their way at once', (bytes, window) => {
  const rig = everyMinute({ workflow: { type: 'work', input: 'x'.repeat(bytes) } });
  rig.silent = true;
  rig.ask('backfill', lastMinutes(window + 2, 'allow'));
  expect(rig.starts).toHaveLength(window);
  rig.silent = false;
  rig.runUntil(rig.now);
  expect(rig.starts).toHaveLength(window + 2);
});

test('a pause holds a backfill, and an edit does not change its times', () => {
  const rig = everyMinute();
  rig.silent = true;
  rig.ask('backfill', lastMinutes(110, 'allow'));
  rig.ask('pause');
  rig.silent = false;
  rig.update({ every: 1000 });
  expect(rig.starts).toHaveLength(100);
  rig.ask('resume');
  expect(rig.minutes).toEqual(upToZero(110));
});

test('refuses a period that is backwards, ahead or too long, and one backfill too many', () => {
  const rig = everyMinute();
  expect(rig.ask('backfill', { from: START, to: START - 1 }).message).toBe('to must not be before from.');
  expect(rig.ask('backfill', { from: START + HOUR, to: START + HOUR }).message).toBe('from must be in the past.');
  expect(rig.ask('backfill', { from: 0, to: START }).details.limit).toBe('backfillTimes');
  for (let added = 0; added < MAX_BACKFILLS; added++) rig.ask('backfill', lastMinutes(600, 'bufferAll'));
  expect(rig.ask('backfill', lastMinutes(600, 'bufferAll')).details.limit).toBe('backfills');
});
