import { expect, test, vi } from 'vitest';
import { systemClock } from './clock.js';
import { Hold, MemoryBudget, SMALL_BYTES } from './memory-budget.js';
import { PacedReader } from './paced-reader.js';

test('a large frame waits for room with those behind it, and the socket is not read meanwhile', async () => {
  const memory = new MemoryBudget(systemClock, 1_000_000);
  const socket = { pause: vi.fn(), resume: vi.fn() };
  const received = [];
  const reader = new PacedReader(socket, memory.changes, [memory.links], ({ length }) => received.push(length));
  const full = new Hold(memory.changes);
  full.add(memory.changes.most);
  for (const length of [1, SMALL_BYTES + 1, 2]) reader.add(Buffer.alloc(length));
  expect([received, reader.isPaused]).toEqual([[1], true]);
  expect(socket.pause).toHaveBeenCalled();

  full.close();
  await expect.poll(() => socket.resume.mock.calls.length).toBe(1);
  expect(received).toEqual([1, SMALL_BYTES + 1, 2]);
  await expect.poll(() => memory.held).toBe(0);
});
