import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { type Requeue, WorkQueue } from './queue.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** Each turn takes 10 ms. */
function recordingQueue(concurrency: number, answer: (turn: number) => Requeue = () => undefined) {
  const turns: { key: string; at: number }[] = [];
  const began = performance.now();
  const queue = new WorkQueue(concurrency, async (key) => {
    const turn = turns.push({ key, at: performance.now() - began });
    await new Promise((resolve) => setTimeout(resolve, 10));
    return answer(turn);
  });
  return { queue, turns, told: () => turns.map(({ key, at }) => `${key}@${at}`) };
}

test('keys are handled in order, no more at once than allowed', async () => {
  const { queue, told } = recordingQueue(2);
  for (const key of 'abcdcd') queue.add(key);
  expect(queue.depth).toBe(4);
  await vi.runAllTimersAsync();
  expect(told()).toEqual(['a@0', 'b@0', 'c@10', 'd@10']);
  expect(queue.depth).toBe(0);
});

test('a namespace whose keys hang does not hold up another', async () => {
  const handled = [];
  const queue = new WorkQueue(2, (key) => (key.startsWith('slow/') ? new Promise(() => {}) : void handled.push(key)));
  for (const key of ['slow/a', 'slow/b', 'slow/c', 'shop/a', 'shop/b']) queue.add(key);
  await vi.runAllTimersAsync();
  expect([handled, queue.depth]).toEqual([['shop/a', 'shop/b'], 3]);
});

test('a burst during a turn gives one more turn, behind those who wait', async () => {
  const { queue, told } = recordingQueue(1);
  queue.add('busy');
  queue.add('quiet');
  for (let count = 0; count < 100; count++) queue.add('busy');
  await vi.runAllTimersAsync();
  expect(told()).toEqual(['busy@0', 'quiet@10', 'busy@20']);
});

test('a key is never handled twice at once, even with room to spare', async () => {
  const { queue, told } = recordingQueue(8);
  queue.add('a');
  queue.addAfter('a', 5);
  await vi.runAllTimersAsync();
  expect(told()).toEqual(['a@0', 'a@10']);
});

test('the earliest delay wins, and a turn takes the place of a later one', async () => {
  const { queue, told } = recordingQueue(8);
  for (const delay of [300, 100, 200]) queue.addAfter('a', delay);
  queue.addAfter('b', 500);
  queue.add('b');
  await vi.runAllTimersAsync();
  expect(told()).toEqual(['b@0', 'a@100']);
});

test('a delay of a year does not fire early', async () => {
  const year = 365 * 86_400_000;
  const { queue, told } = recordingQueue(1, (turn) => (turn === 1 ? year : undefined));
  queue.add('a');
  await vi.runAllTimersAsync();
  expect(told()).toEqual(['a@0', `a@${year + 10}`]);
});

test('failures back off up to 30 s, and a success starts them afresh', async () => {
  const { queue, turns } = recordingQueue(1, (turn) => {
    if (turn <= 14) throw new Error('down');
    return ([0, 'retry'] as const)[turn - 15];
  });
  queue.add('a');
  await vi.runAllTimersAsync();
  const waits = turns.slice(1).map(({ at }, index) => at - turns[index].at - 10);
  expect(waits).toHaveLength(16);
  for (let index = 1; index < 10; index++) expect(waits[index]).toBeGreaterThan(waits[index - 1]);
  expect(waits[13]).toBeGreaterThanOrEqual(24_000);
  expect(Math.max(...waits)).toBeLessThanOrEqual(30_000);
  expect(waits[15]).toBeLessThanOrEqual(50);
});

test('stopping waits for the turns under way, and drops the rest', async () => {
  const { queue, told } = recordingQueue(1, () => 'retry');
  for (const key of 'aba') queue.add(key);
  queue.addAfter('c', 5);
  const stopped = vi.fn();
  queue.stop().then(stopped);
  await vi.advanceTimersByTimeAsync(9);
  expect(stopped).not.toHaveBeenCalled();
  await vi.runAllTimersAsync();
  expect(stopped).toHaveBeenCalled();
  expect(told()).toEqual(['a@0']);
});
