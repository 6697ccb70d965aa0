import { setImmediate } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { range } from '../../test/store/fixtures.js';
import { Limiter, mapConcurrently } from './concurrently.js';

it('starts tasks in order and within its capacity, also after failures', async () => {
  const limiter = new Limiter(6);
  const started = [];
  let [running, most] = [0, 0];
  const task = async (index) => {
    started.push(index);
    most = Math.max(most, ++running);
    await setImmediate();
    running--;
    if (index % 2) throw new Error('odd');
  };
  await Promise.allSettled(range(20).map((index) => limiter.run(() => task(index), 2)));
  await Promise.allSettled(range(20, 20).map((index) => limiter.run(() => task(index), 2)));
  expect([started, most]).toEqual([range(40), 3]);
  expect(await limiter.run(async () => 'heavier than the capacity', 100)).toBe('heavier than the capacity');
});

it('maps nothing more after a failure, and rejects only when the others have ended', async () => {
  const ended = [];
  const mapping = mapConcurrently(range(10), 3, async (index) => {
    if (index === 1) throw new Error('second');
    await setImmediate();
    ended.push(index);
  });
  await expect(mapping).rejects.toThrow('second');
  expect(ended).toEqual([0, 2]);
});
