import { afterEach, expect, test, vi } from 'vitest';
import { heapBytes } from '../../sdk/heap.js';
import { mostParsedBytes, textBytes } from './heap-bytes.js';
import { SILENT_LOG } from './logging.js';
import { defaultLimitBytes, Hold, MemoryBudget, SMALL_BYTES } from './memory-budget.js';
import { Warnings } from './warnings.js';

const MIB = 1024 * 1024;

function setUp() {
  const clock = { time: 1e9, now: () => clock.time, defer: queueMicrotask };
  const warnings = new Warnings(clock, SILENT_LOG);
  return { clock, warnings, memory: new MemoryBudget(clock, 16 * MIB, warnings) };
}

function holding(account, bytes) {
  const hold = new Hold(account);
  hold.add(bytes);
  return hold;
}

afterEach(() => void vi.unstubAllEnvs());

test('one thing of any size fits, and small things pass it', () => {
  const { memory } = setUp();
  expect(new Hold(memory.reads).tryAdd(12 * MIB)).toBe(true);
  expect(new Hold(memory.reads).tryAdd(SMALL_BYTES + 1)).toBe(false);
  expect(new Hold(memory.reads).tryAdd(SMALL_BYTES)).toBe(true);
  holding(memory.reads, 4 * MIB);
  expect(new Hold(memory.reads).tryAdd(1)).toBe(false);
});

test('each account keeps a part, however much the others hold', () => {
  const { memory } = setUp();
  holding(memory.running, 100 * MIB);
  expect(new Hold(memory.changes).tryAdd(MIB)).toBe(true);
  expect(new Hold(memory.changes).tryAdd(MIB)).toBe(false);
});

test('waiters are served in order, as room comes, and a newcomer does not pass them', async () => {
  const { memory } = setUp();
  const first = holding(memory.reads, 8 * MIB);
  const [second, closed, third] = [new Hold(memory.reads), new Hold(memory.reads), new Hold(memory.reads)];
  const waits = [second.take(8 * MIB), closed.take(MIB), third.take(MIB)];
  closed.close();
  await waits[1];
  first.release();
  expect(new Hold(memory.reads).tryAdd(MIB)).toBe(false);
  await waits[0];
  expect([second.bytes, closed.bytes, third.bytes]).toEqual([8 * MIB, 0, 0]);
  second.moveTo(memory.tasks);
  await waits[2];
  for (const hold of [second, third]) hold.close();
  third.add(MIB);
  expect([memory.held, memory.awaited.size]).toEqual([0, 0]);
});

test('a refusal is counted, and is a warning for a minute', () => {
  const { memory, warnings, clock } = setUp();
  expect(memory.reads.refuse().problem).toMatchObject({ code: 'OVERLOADED', message: /memory for reads/ });
  expect(memory.use()).toEqual({ limitBytes: 16 * MIB, heldBytes: 0, refusals: 1 });
  expect(warnings.list()).toMatchObject([{ kind: 'memory-full' }]);
  clock.time += 60_000;
  memory.use();
  expect(warnings.list()).toEqual([]);
});

test('the limit follows the heap', () => {
  vi.stubEnv('NODE_OPTIONS', '--max-old-space-size=4096 --max_old_space_size=256');
  expect(defaultLimitBytes()).toBe(56 * MIB);
});

test('objects and wide characters count for more than their text', () => {
  const objects = Array(1000).fill({});
  expect(mostParsedBytes(JSON.stringify(objects))).toBeGreaterThanOrEqual(heapBytes(objects));
  expect(textBytes(`${'x'.repeat(MIB)}€`)).toBeGreaterThan(2 * MIB);
});
