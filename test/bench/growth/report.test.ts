import { expect, test } from 'vitest';
import { growthTable } from './report.js';

const tableOf = (target, small, large) =>
  growthTable([
    { scale: 0.1, figures: [{ name: 'Seconds', value: small, target }] },
    { scale: 1, figures: [{ name: 'Seconds', value: large, target }] },
  ]);

test('ten times the work may cost ten times as much, and not twenty', () => {
  expect(tableOf('proportional', 2, 20)).toContain('| met');
  expect(tableOf('proportional', 2, 40)).toContain('| missed');
});

test('a fixed target is judged at the largest scale', () => {
  expect(tableOf({ atMost: 2 }, 1, 3)).toContain('| missed');
});
