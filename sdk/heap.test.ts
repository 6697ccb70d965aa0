import { getHeapStatistics } from 'node:v8';
import { expect, onTestFinished, test, vi } from 'vitest';
import { usableHeapBytes } from './heap.js';

test('a heap size that was set after the process began does not count', () => {
  onTestFinished(() => vi.unstubAllEnvs());
  vi.stubEnv('NODE_OPTIONS', '--max-old-space-size=1000000');
  expect(usableHeapBytes()).toBeLessThan(getHeapStatistics().heap_size_limit);
});
