import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { timeOfId, timeOrderedId } from './time-ordered-id.js';

test('ids sort by their time, which can be read back', () => {
  const times = [0, 255, 256, Date.UTC(2030, 0, 1), 2 ** 48 - 1];
  const ids = times.map((time) => timeOrderedId(randomUUID(), time));
  expect(ids.toSorted()).toEqual(ids);
  expect(ids.map(timeOfId)).toEqual(times);
});

test('ids of one millisecond differ', () => {
  expect(timeOrderedId(randomUUID(), 1)).not.toBe(timeOrderedId(randomUUID(), 1));
});

test('other ids have no time', () => {
  const id = timeOrderedId(randomUUID());
  for (const other of ['order-1', randomUUID(), `${id}:1`, `a${id}`, `${id}\n`])
    expect(timeOfId(other)).toBeUndefined();
});
