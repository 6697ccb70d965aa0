import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { systemClock } from '../common/clock.js';
import { BATCH_BYTES, Batcher, FAILURES_BEFORE_TROUBLE, QUEUE_BYTES } from './batcher.js';

const TOO_LARGE = new Error('too large');
const DOWN = new Error('down');
const tick = (milliseconds = 1) => vi.advanceTimersByTimeAsync(milliseconds);

/** Partitions 0 and 1 share a route, and 2 has its own. */
function setUp() {
  const sends = [];
  const health = [];
  const routes = ['first', 'first', 'second'];
  const batcher = new Batcher({
    clock: systemClock,
    routeOf: (partition) => routes[partition],
    send: (batches) => new Promise((resolve) => sends.push({ batches, resolve })),
    isRejection: (error) => error === TOO_LARGE,
    onHealth: (partition) => health.push(partition ?? 'well'),
  });
  async function answer(...errors) {
    await tick();
    sends.at(-1).resolve(errors);
    await tick();
  }
  const sent = () => sends.map(({ batches }) => batches.flatMap(({ items }) => items));
  return { batcher, routes, sends, health, answer, sent };
}

describe('Batcher', () => {
  beforeEach(() => void vi.useFakeTimers());
  afterEach(() => void vi.useRealTimers());

  it('has one send at a time for each route, of all that came meanwhile', async () => {
    const { batcher, sends, answer, sent } = setUp();
    for (const item of 'ab') batcher.add(0, item, 1);
    await tick();
    for (const [partition, item] of [...'cde'].entries()) batcher.add(partition, item, 1);
    await answer();
    await tick(1000);
    expect(sent()).toEqual([['a', 'b'], ['e']]);
    sends[0].resolve([]);
    await tick();
    expect(sent()[2].sort()).toEqual(['c', 'd']);
  });

  it("keeps a partition's order when its route changes during a send", async () => {
    const { batcher, routes, answer, sent } = setUp();
    batcher.add(0, 'a', 1);
    await tick();
    routes[0] = 'second';
    batcher.add(0, 'b', 1);
    await answer(DOWN);
    await tick(1000);
    expect(sent()).toEqual([['a'], ['a', 'b']]);
  });

  it('bounds a send in bytes, sends a larger item alone, and lets partitions take turns', async () => {
    const { batcher, answer, sent } = setUp();
    for (const item of 'abcd') batcher.add(0, item, BATCH_BYTES / 2);
    batcher.add(1, 'large', 3 * BATCH_BYTES);
    for (let count = 0; count < 3; count++) await answer();
    expect(sent()).toEqual([['a', 'b'], ['large'], ['c', 'd']]);
  });

  it('repeats only the partition that failed, and reports the outage once', async () => {
    const { batcher, answer, sent, health } = setUp();
    const [stuck, fine] = [vi.fn(), vi.fn()];
    batcher.add(0, 'a', 1, stuck);
    batcher.add(1, 'x', 1, fine);
    await answer(DOWN, undefined);
    expect([fine.mock.calls, health]).toEqual([[[undefined]], []]);
    batcher.add(0, 'b', 1);
    for (let count = 0; count < FAILURES_BEFORE_TROUBLE; count++) await tick(1000).then(() => answer(DOWN));
    expect([batcher.troubleOf(0), batcher.troubleOf(1), stuck.mock.calls]).toEqual([DOWN, undefined, []]);
    await tick(1000);
    await answer();
    expect(sent()).toEqual([['a', 'x'], ...Array(FAILURES_BEFORE_TROUBLE + 1).fill(['a', 'b'])]);
    expect(stuck).toHaveBeenCalledExactlyOnceWith(undefined);
    expect(health).toEqual([0, 'well']);
  });

  it('gives up only the item that is rejected', async () => {
    const { batcher, answer, sent } = setUp();
    const outcomes = {};
    for (const item of 'abc') batcher.add(0, item, 1, (rejection) => Object.assign(outcomes, { [item]: rejection }));
    for (const error of [TOO_LARGE, undefined, TOO_LARGE]) await answer(error);
    for (const item of 'de') batcher.add(0, item, 1);
    await answer();
    expect(sent()).toEqual([['a', 'b', 'c'], ['a'], ['b'], ['c'], ['d', 'e']]);
    expect(outcomes).toStrictEqual({ a: undefined, b: TOO_LARGE, c: undefined });
  });

  it('is full for the partition that holds the bytes, until they are sent', async () => {
    const { batcher, answer } = setUp();
    const full = () => [0, 2].map((partition) => batcher.isFull(partition, 3));
    batcher.add(0, 'a', QUEUE_BYTES - 1);
    expect(full()).toEqual([false, false]);
    batcher.add(0, 'b', 1);
    expect(full()).toEqual([true, false]);
    await answer();
    expect(full()).toEqual([false, false]);
  });

  it('flushes on close', async () => {
    const { batcher, answer, sent } = setUp();
    batcher.add(0, 'a', 1);
    const closing = batcher.close(1000);
    await answer();
    await closing;
    expect(sent()).toEqual([['a']]);
    expect(vi.getTimerCount()).toBe(0);
  });

  it('closes without a broker, and leaves no timer', async () => {
    const { batcher, answer } = setUp();
    batcher.add(0, 'a', 1);
    for (let count = 0; count < FAILURES_BEFORE_TROUBLE; count++) await tick(1000).then(() => answer(DOWN));
    await batcher.close(1000);
    expect(vi.getTimerCount()).toBe(0);
  });
});
