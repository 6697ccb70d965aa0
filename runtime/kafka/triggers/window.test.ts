import { setImmediate as settle } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import { systemClock } from '../../common/clock.js';
import { MemoryBudget } from '../../common/memory-budget.js';
import { DeliveryWindow, WINDOW_RECORDS } from './window.js';

const records = (count, value = null) =>
  Array.from({ length: count }, (_, offset) => ({ offset: `${offset}`, timestamp: '7', key: null, value }));

function setUp(account) {
  const finishers = [];
  const window = new DeliveryWindow({
    deliver: () => new Promise((finish) => finishers.push(finish)),
    onProgress() {},
    account,
  });
  async function finish(...indexes) {
    for (const index of indexes) finishers[index]();
    await settle();
  }
  return { window, finishers, finish };
}

describe('DeliveryWindow', () => {
  it("shares the node's memory with other triggers, and always has one record under way", async () => {
    const { triggers } = new MemoryBudget(systemClock, 1_000_000);
    const [first, second] = [setUp(triggers), setUp(triggers)];
    for (const { window } of [first, second]) window.add(0, records(5, Buffer.alloc(100_000)), 5);
    expect([first.finishers.length, second.finishers.length]).toEqual([3, 1]);
    for (const { finish } of [first, second]) for (let index = 0; index < 5; index++) await finish(index);
    expect([second.window.finished.get(0).next, triggers.held]).toEqual([5, 0]);
  });

  it('never bookmarks past a record that is unfinished', async () => {
    const { window, finish } = setUp();
    window.add(0, records(3), 5);
    await finish(0, 2);
    expect(window.finished.get(0).next).toBe(1);
    await finish(1);
    expect(window.finished.get(0)).toEqual({ next: 5, last: { offset: 2, timestamp: '7' } });
    window.add(0, [], 6);
    expect(window.finished.get(0)).toEqual({ next: 6, last: { offset: 2, timestamp: '7' } });
  });

  it('is bounded in records and in bytes', () => {
    const [many, large] = [setUp(), setUp()];
    many.window.add(0, records(10_000), 10_000);
    large.window.add(0, records(20, Buffer.alloc(2 * 1024 * 1024)), 20);
    expect([many.finishers.length, large.finishers.length]).toEqual([WINDOW_RECORDS, 8]);
    expect([many.window.full, large.window.full]).toEqual([true, true]);
  });

  it('has delivered nothing beyond its bookmarks once it has drained', async () => {
    const { window, finishers, finish } = setUp();
    window.add(0, records(2000), 2000);
    const drained = vi.fn();
    void window.drain().then(drained);
    await finish(...[...finishers.keys()].slice(1));
    expect(drained).not.toHaveBeenCalled();
    await finish(0);
    expect(drained).toHaveBeenCalled();
    expect([finishers.length, window.finished.get(0).next]).toEqual([WINDOW_RECORDS, WINDOW_RECORDS]);
  });

  it('resumes after what it has begun, unless another node got further', () => {
    const { window } = setUp();
    window.add(0, records(2000), 2000);
    window.dropWaiting();
    expect(window.resume(0, { next: 3 }).next).toBe(WINDOW_RECORDS);
    expect(window.resume(0, { next: 1500 }).next).toBe(1500);
  });
});
