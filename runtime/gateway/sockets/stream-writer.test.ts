import { EventEmitter } from 'node:events';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { systemClock } from '../../common/clock.js';
import { Hold, MemoryBudget, SMALL_BYTES } from '../../common/memory-budget.js';
import { EVICTABLE_LAG_MS, StreamWriter } from './stream-writer.js';

const TIMEOUT_MS = 30_000;
const LARGE = 'x'.repeat(2 * SMALL_BYTES);

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const roomFor = (frames) => new MemoryBudget(systemClock, 2 * frames * LARGE.length);

function watcher(budget = roomFor(1)) {
  const unsent = [];
  const send = (_text, onSent) => unsent.push(onSent);
  const socket = Object.assign(new EventEmitter(), { bufferedAmount: 0, send, terminate: vi.fn() });
  const onTooSlow = vi.fn();
  const writer = new StreamWriter(socket, budget.watchers, TIMEOUT_MS, onTooSlow);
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

test('a lagging watcher gives way only while another waits for room', async () => {
  const budget = roomFor(1);
  const [slow, healthy] = [watcher(budget), watcher(budget)];
  slow.send(LARGE);
  vi.advanceTimersByTime(3 * EVICTABLE_LAG_MS);
  expect(slow.socket.terminate).not.toHaveBeenCalled();

  const page = new Hold(budget.watchers);
  const room = page.take(LARGE.length);
  healthy.send('frame');
  healthy.read();
  await vi.advanceTimersByTimeAsync(EVICTABLE_LAG_MS + 1);
  await room;
  expect([slow, healthy].map(({ socket }) => socket.terminate.mock.calls.length)).toEqual([1, 0]);
  expect([budget.held, budget.refusals]).toEqual([LARGE.length, 1]);
});

test('a socket that closes frees its bytes, its timer and its stream', async () => {
  const budget = roomFor(1);
  const { socket, send } = watcher(budget);
  const drained = send('x'.repeat(2 ** 20));
  socket.emit('close');
  await expect(drained).resolves.toBeUndefined();
  expect([budget.held, vi.getTimerCount()]).toEqual([0, 0]);
});
