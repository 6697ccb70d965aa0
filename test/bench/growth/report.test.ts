import { expect, test } from 'vitest';
import { growthTable } from './report.js';

test('a cluster is held against embedded mode, and each mode against its baseline, at the same scale', () => {
  const column = (mode, isBaseline, scale, Seconds) => ({ mode, isBaseline, scale, figures: { Seconds } });
  const [head, , row] = growthTable([
    column('embedded', false, 0.1, 1),
    column('embedded', false, 1, 10),
    column('cluster', false, 1, 20),
    column('cluster', true, 1, 80),
  ])
    .split('\n')
    .map((line) => line.split(/ *\| */).slice(6, -1));
  expect(head).toEqual(['cluster / embedded × 1', 'cluster / baseline cluster × 1']);
  expect(row).toEqual(['2', '0.25']);
});
