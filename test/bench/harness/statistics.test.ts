import { expect, test } from 'vitest';
import { spread } from './format.js';
import { median, percentile } from './statistics.js';

test('percentiles and medians order by value, not as text', () => {
  const values = Array.from({ length: 200 }, (_, index) => 200 - index);
  expect([50, 99, 100].map((percent) => percentile(values, percent))).toEqual([100, 198, 200]);
  expect([median([9, 100, 20]), median(values)]).toEqual([20, 100.5]);
  expect(spread([9, 12_345, 20])).toBe('20 (9–12,300)');
});

test('what was not measured is a dash', () => {
  expect(spread([Number.NaN])).toBe('–');
});
