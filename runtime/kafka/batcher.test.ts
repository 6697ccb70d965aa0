import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { systemClock } from '../common/clock.js';
import { BATCH_BYTES, BATCH_RECORDS, Batcher, QUEUE_BYTES } from './batcher.js';

const TOO_LARGE = new Error('too large');
const tick = (milliseconds = 1) => vi.advanceTimersByTimeAsync(milliseconds);

function setUp() {
  const sends = [];
  const health = [];
  const batcher = new Batcher({
    clock: systemClock,
    send: (items) => new Promise((resolve, reject) => sends.push({ items, resolve, reject })),
    isRejection: (error) => error === TOO_LARGE,
    onHealth: (error) => health.push(error?.message ?? 'well'),
  });
  async function answer(error?) {
    await tick();
    if (error) sends.at(-1).reject(error);
    else sends.at(-1).resolve();
    await tick();
  }
  return { batcher, health, answer, sent: () => sends.map(({ items }) => items) };
}

describe('Batcher', () => {
  beforeEach(() => void vi.useFakeTimers());
  afterEach(() => void vi.useRealTimers());

  it('sends one batch at a time, of all that came meanwhile', async () => {
    const { batcher, answer, sent } = setUp();
    for (const item of 'ab') batcher.add(item, 1);
    await tick();
    for (const item of 'cd') batcher.add(item, 1);
    await tick(1000);
    expect(sent()).toEqual([['a', 'b']]);
    await answer();
    expect(sent()[1]).toEqual(['c', 'd']);
  });

  it('bounds a batch in bytes and in records, and sends a larger item alone', async () => {
    const { batcher, answer, sent } = setUp();
    for (const bytes of [BATCH_BYTES / 2, BATCH_BYTES / 2, 1, 3 * BATCH_BYTES]) batcher.add(bytes, bytes);
    for (let count = 0; count <= BATCH_RECORDS; count++) batcher.add(1, 1);
    for (let count = 0; count < 5; count++) await answer();
    expect(sent().map((items) => items.length)).toEqual([2, 1, 1, BATCH_RECORDS, 1]);
  });

  it('repeats a failed batch ahead of later items, and reports the outage once', async () => {
    const { batcher, answer, sent, health } = setUp();
    const done = vi.fn();
    batcher.add('a', 1, done);
    await answer(new Error('down'));
    batcher.add('b', 1);
    await tick(1000);
    await answer(new Error('down'));
    await tick(1000);
    expect(done).not.toHaveBeenCalled();
    await answer();
    expect(sent()).toEqual([['a'], ['a', 'b'], ['a', 'b']]);
    expect(done).toHaveBeenCalledExactlyOnceWith(undefined);
    expect(health).toEqual(['down', 'well']);
  });

  it('gives up only the item that is rejected', async () => {
    const { batcher, answer, sent } = setUp();
    const outcomes = {};
    for (const item of 'abc') batcher.add(item, 1, (rejection) => Object.assign(outcomes, { [item]: rejection }));
    for (const error of [TOO_LARGE, undefined, TOO_LARGE]) await answer(error);
    for (const item of 'de') batcher.add(item, 1);
    await answer();
    expect(sent()).toEqual([['a', 'b', 'c'], ['a'], ['b'], ['c'], ['d', 'e']]);
    expect(outcomes).toStrictEqual({ a: undefined, b: TOO_LARGE, c: undefined });
  });

  it('is full until its bytes are sent', async () => {
    const { batcher, answer } = setUp();
    batcher.add('a', QUEUE_BYTES - 1);
    expect(batcher.full).toBe(false);
    batcher.add('b', 1);
    expect(batcher.full).toBe(true);
    await answer();
    expect(batcher.full).toBe(false);
  });

  it('flushes on close', async () => {
    const { batcher, answer, sent } = setUp();
    batcher.add('a', 1);
    const closing = batcher.close(1000);
    await answer();
    await closing;
    expect(sent()).toEqual([['a']]);
    expect(vi.getTimerCount()).toBe(0);
  });

  it('closes without a broker, and leaves no timer', async () => {
    const { batcher, answer } = setUp();
    batcher.add('a', 1);
    await answer(new Error('down'));
    await batcher.close(1000);
    expect(vi.getTimerCount()).toBe(0);
  });
});
