import { expect, test } from 'vitest';
import { everyMinute, MINUTE, ScheduleRig, START } from '../../../test/actors/schedule-rig.js';
import { MAX_CLOSED_RUNS, MAX_OPEN_RUNS } from './fold.js';
import { MAX_BUFFERED } from './overlap.js';

test.each([
  ['skip', [1], [1], []],
  ['bufferOne', [1], [1, 2], []],
  ['bufferAll', [1], [1, 2, 3, 4], []],
  ['cancel', [1], [1, 4], ['cancel']],
  ['terminate', [1], [1, 4], ['terminate']],
  ['allow', [1, 2, 3, 4], [1, 2, 3, 4], []],
])('%s, with three times due during a run', (overlap, meanwhile, inTheEnd, stops) => {
  const rig = everyMinute({ overlap });
  rig.toMinute(4);
  expect(rig.minutes).toEqual(meanwhile);
  for (const start of rig.starts) rig.end(start);
  expect([rig.minutes, rig.stops.map(({ how }) => how)]).toEqual([inTheEnd, stops]);
  const counts = { started: inTheEnd.length, skipped: 4 - inTheEnd.length, missed: 0 };
  expect(rig.describe()).toMatchObject({ buffered: 0, counts });
});

test('a full buffer skips due times, and refuses a trigger', () => {
  const rig = everyMinute({ overlap: 'bufferAll', catchUpWindow: 2000 * MINUTE });
  rig.now = START + 1500 * MINUTE;
  rig.runUntil(rig.now);
  expect(rig.describe()).toMatchObject({ buffered: MAX_BUFFERED, counts: { started: 1, skipped: 499 } });
  expect(rig.ask('trigger').details).toMatchObject({ limit: 'bufferedTimes', max: MAX_BUFFERED });
});

test('allow starts every run, and remembers only the latest', () => {
  const rig = everyMinute({ overlap: 'allow' });
  rig.toMinute(MAX_OPEN_RUNS + 10);
  expect([rig.starts.length, rig.describe().recent.length]).toEqual([MAX_OPEN_RUNS + 10, MAX_OPEN_RUNS]);
  for (const start of rig.starts) rig.end(start, 'FAILED');
  const { recent } = rig.describe();
  expect(recent).toHaveLength(MAX_CLOSED_RUNS);
  expect(recent[0]).toMatchObject({ workflowId: rig.starts.at(-1).id, status: 'FAILED' });
});

test('a pause holds the buffer, but not a trigger given during it', () => {
  const rig = everyMinute({ overlap: 'bufferAll' });
  rig.toMinute(2.5);
  rig.ask('pause');
  rig.ask('trigger');
  rig.end();
  rig.end();
  expect(rig.minutes).toEqual([1, 2.5]);
  rig.ask('resume');
  expect(rig.minutes).toEqual([1, 2.5, 2]);
});

test('triggers in the millisecond of a due time each get a run', () => {
  const rig = everyMinute({ overlap: 'allow' });
  rig.toMinute(1);
  rig.ask('trigger');
  rig.ask('trigger');
  expect(rig.starts.map(({ id }) => id.slice(13))).toEqual(['000100z', '000100001z', '000100002z']);
});

test('a trigger may terminate a run that ignores its cancellation', () => {
  const rig = everyMinute({ overlap: 'cancel' });
  rig.toMinute(2.5);
  rig.ask('trigger', { overlap: 'terminate' });
  rig.end(rig.starts[0], 'TERMINATED');
  expect([rig.stops.map(({ how }) => how), rig.minutes]).toEqual([
    ['cancel', 'terminate'],
    [1, 2.5],
  ]);
});

test('a reply stays as it was given', () => {
  const rig = new ScheduleRig();
  rig.create({ every: MINUTE });
  const { recent, counts } = rig.ask('trigger');
  rig.toMinute(3);
  expect([recent.map(({ status }) => status), counts.started]).toEqual([['RUNNING'], 1]);
});
