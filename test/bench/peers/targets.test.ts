import { expect, test } from 'vitest';
import { findBestCallers } from './search.js';
import { judge } from './targets.js';

const entry = (system, step, rates, latencies) => ({
  system,
  step,
  label: system,
  loaded: rates.map((rate) => ({ rate })),
  alone: latencies.map((p50) => ({ p50 })),
});

test('ratios are taken within each round, and latency is held to the faster peer', () => {
  const goals = judge([
    entry('embedded', 'run', [900, 1800, 700], [3, 6, 3]),
    entry('restate', 'run', [100, 200, 100], [12, 24, 12]),
    entry('dbos', 'run', [50, 100, 50], [6, 12, 6]),
  ]);
  expect(goals).toMatchObject([
    { peer: 'restate', ratios: [9, 9, 7], outcome: 'met' },
    { peer: 'dbos', ratios: [18, 18, 14], outcome: 'missed' },
    { peer: 'dbos', ratios: [0.5, 0.5, 0.5], outcome: 'missed' },
  ]);
});

test('a goal is not judged without all of its peers', () => {
  const goals = judge([entry('embedded', 'run', [900], [3]), entry('restate', 'run', [100], [12])]);
  expect(goals.map(({ measure }) => measure)).toEqual(['workflows/s']);
});

test('the search looks past a dip, and stops once callers only queue', async () => {
  const rates = { 4: 100, 16: 90, 64: 150, 256: 140 };
  const tried = [];
  const best = await findBestCallers(async (callers) => {
    tried.push(callers);
    return { rate: rates[callers], p50: (1000 * callers) / rates[callers] };
  });
  expect({ best, tried }).toEqual({ best: 64, tried: [4, 16, 64, 256] });
});
