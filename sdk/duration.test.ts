import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MAX_DURATION_MS, toMilliseconds } from './duration.js';
import { InvalidOptionError } from './errors/index.js';

test.each([
  [0, 0],
  [-0, 0],
  [0.2, 1],
  ['0', 0],
  ['250ms', 250],
  ['1.1s', 1100],
  ['90s', 90_000],
  ['1h30m', 5_400_000],
  [' 1 Hour, 30 minutes ', 5_400_000],
  ['2 days', 172_800_000],
  ['365d', 31_536_000_000],
  ['1w', 604_800_000],
  ['PT5M', 300_000],
  ['P1DT0.5S', 86_400_500],
])('reads %j as %i ms', (value, milliseconds) => {
  expect(toMilliseconds(value, 'delay')).toBe(milliseconds);
});

test.each([-1, Number.NaN, Infinity, '', '5', '-5s', '1h30', '5 parsecs', 's', '1h,', 'P', 'PT', '1e3s', null, {}, 5n])(
  'refuses %o by the name of the option',
  (value) => {
    expect(() => toMilliseconds(value, 'runTimeout')).toThrow(/^runTimeout must be a duration/);
  },
);

test.each(['1 month', '1M', '1y', 'P1M', 'P1Y'])('explains that %s has no fixed length', (value) => {
  expect(() => toMilliseconds(value, 'delay')).toThrow(/months and years vary/);
});

test('adds up any mix of units, in both notations', () => {
  const amount = fc.nat(999);
  fc.assert(
    fc.property(amount, amount, amount, amount, (d, h, m, s) => {
      const total = (((d * 24 + h) * 60 + m) * 60 + s) * 1000;
      expect(toMilliseconds(`${d}d${h}h ${m} min ${s}s`, 'delay')).toBe(total);
      expect(toMilliseconds(`P${d}DT${h}H${m}M${s}S`, 'delay')).toBe(total);
    }),
    { seed: 1 },
  );
});

test('gives a usable number or a refusal for any text', () => {
  const text = fc.string({ unit: fc.constantFrom(...'0199.. ,-PTdhmsDHMSwe') });
  fc.assert(
    fc.property(text, (value) => {
      try {
        const milliseconds = toMilliseconds(value, 'delay');
        return Number.isInteger(milliseconds) && milliseconds >= 0 && milliseconds <= MAX_DURATION_MS;
      } catch (error) {
        return error instanceof InvalidOptionError;
      }
    }),
    { seed: 1, numRuns: 5000 },
  );
  expect(() => toMilliseconds('99999999999d', 'delay')).toThrow(/at most 1,000 years/);
});
