import { EventEmitter } from 'node:events';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { SMALL_BYTES, TOO_MANY_FRAMES } from '../capacity.js';
import { StreamWriter } from './stream-writer.js';
import { EVICTABLE_LAG_MS, WatchBudget } from './watch-budget.js';

const TIMEOUT_MS = 30_000;
const LARGE = 'x'.repeat(2 * SMALL_BYTES);

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function watcher(budget = new WatchBudget(LARGE.length)) {
  const unsent = [];
  const send = (_text, onSent) => unsent.push(onSent);
  const socket = Object.assign(new EventEmitter(), { bufferedAmount: 0, send, terminate: vi.fn() });
  const onTooSlow = vi.fn();
  const writer = new StreamWriter(socket, budget, TIMEOUT_MS, onTooSlow);
  return { socket, onTooSlow, send: (text) => writer.send(text), read: () => unsent.shift()() };
}

test('a frame of any size may stay unsent only so long', () => {
  const { send, read, onTooSlow } = watcher();
  send('taken');
  read();
  vi.advanceTimersByTime(TIMEOUT_MS / 2);
  send('left');
  vi.advanceTimersByTime(TIMEOUT_MS - 1);
  expect(onTooSlow).not.toHaveBeenCalled();
  vi.advanceTimersByTime(1);
  expect(onTooSlow).toHaveBeenCalledOnce();
});

test('a watcher that is always one frame behind, or idle, is not too slow', () => {
  const { send, read, onTooSlow } = watcher();
  send('frame');
  for (let round = 0; round < 10; round++) {
    vi.advanceTimersByTime(TIMEOUT_MS / 3);
    send('frame');
    read();
  }
  read();
  vi.advanceTimersByTime(2 * TIMEOUT_MS);
  expect(onTooSlow).not.toHaveBeenCalled();
});

test('only lagging watchers give way, the slowest first and no more than it takes', () => {
  const budget = new WatchBudget(2 * LARGE.length);
  const [slow, slowest, healthy] = [watcher(budget), watcher(budget), watcher(budget)];
  slowest.send(LARGE);
  vi.advanceTimersByTime(1);
  slow.send(LARGE);
  expect(() => healthy.send(LARGE)).toThrow(TOO_MANY_FRAMES);
  vi.advanceTimersByTime(EVICTABLE_LAG_MS);
  healthy.send(LARGE);
  expect([slow, slowest, healthy].map(({ socket }) => socket.terminate.mock.calls.length)).toEqual([0, 1, 0]);
  expect(budget.held).toBe(2 * LARGE.length);
});

test('a socket that closes frees its bytes, its timer and its stream', async () => {
  const budget = new WatchBudget(LARGE.length);
  const { socket, send } = watcher(budget);
  const drained = send('x'.repeat(2 ** 20));
  socket.emit('close');
  await expect(drained).resolves.toBeUndefined();
  expect([budget.held, budget.watchers.size, vi.getTimerCount()]).toEqual([0, 0, 0]);
});
