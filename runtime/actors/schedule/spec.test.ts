import { expect, test } from 'vitest';
import { ScheduleRig, START } from '../../../test/actors/schedule-rig.js';
import { checkScheduleSpec } from './spec.js';

const check = (spec) => checkScheduleSpec({ workflow: { type: 'work' }, ...spec }, START);

test.each([
  { cron: '0 2 * * *', timeZone: 'Europe/Berlin' },
  { cron: '@daily' },
  { cron: ' 5/15 * * JAN-MAR FRI-SUN ' },
  { cron: '0 0 29 2 *' },
  { every: 10 },
  { every: 1000, endAt: START - 1 },
])('accepts %j', (spec) => {
  expect(check(spec)).toBeUndefined();
});

test.each([
  [{}, 'spec', 'exactly one'],
  [{ cron: '@daily', every: 1000 }, 'spec', 'exactly one'],
  [{ every: 9 }, 'spec.every', 'at least 10'],
  [{ every: 10.5 }, 'spec.every', 'whole'],
  [{ every: 1000, startAt: 2, endAt: 1 }, 'spec.endAt', 'before'],
  [{ cron: '@daily', timeZone: 'Mars/Olympus' }, 'spec.timeZone', 'Mars/Olympus'],
  [{ cron: '' }, 'spec.cron', 'five fields'],
  [{ cron: '0 0 2 * * *' }, 'spec.cron', 'five fields'],
  [{ cron: '2027-01-01T00:00:00' }, 'spec.cron', 'five fields'],
  [{ cron: 'Fri Jan 1 2027 10:00' }, 'spec.cron', 'five fields'],
  [{ cron: '61 * * * *' }, 'spec.cron', 'minute: 61'],
  [{ cron: '@reboot' }, 'spec.cron', 'not supported'],
  [{ cron: '@every 1h' }, 'spec.cron', 'spec.every'],
])('refuses %j, naming %s', (spec, path, words) => {
  expect(check(spec)).toEqual({ code: 'INVALID_REQUEST', message: expect.stringContaining(words), details: { path } });
});

test('Impossible date: 31 February is refused, and nothing starts', () => {
  const rig = new ScheduleRig();
  expect(rig.create({ cron: '0 0 31 2 *' })).toMatchObject({
    message: 'spec.cron "0 0 31 2 *" names a date that never comes.',
    details: { scheduleId: 'job' },
  });
  expect([rig.state, rig.starts]).toEqual([undefined, []]);
});

test('refuses what would keep every run from starting', () => {
  expect(new ScheduleRig('é'.repeat(491)).create({ every: 1000 }).details.limit).toBe('nameBytes');
  expect(new ScheduleRig('é'.repeat(490)).create({ every: 1000 }).paused).toBe(false);
  const workflow = { type: 'work', attributes: { note: 'x'.repeat(3000) } };
  expect(new ScheduleRig().create({ every: 1000, workflow }).details.limit).toBe('attributeValueBytes');
});
