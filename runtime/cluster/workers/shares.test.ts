import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { fairShares, spareShares } from './shares.js';

const MORE = Number.POSITIVE_INFINITY;
function split(total, ...claims) {
  const whole = claims.map((claim) => ({ grant: 0, servedAt: 0, weight: 1, ...claim }));
  const shares = fairShares(total, whole);
  return whole.map((claim) => shares.get(claim));
}

describe('fairShares', () => {
  it('leaves a claim short only when every slot is taken, by claims that get no more for their weight', () => {
    const demand = fc.oneof(fc.nat(20), fc.constant(MORE));
    const claim = fc.record({ demand, weight: fc.integer({ min: 1, max: 4 }), servedAt: fc.nat() });
    fc.assert(
      fc.property(fc.nat(40), fc.array(claim, { minLength: 1, maxLength: 8 }), (total, claims) => {
        const shares = split(total, ...claims);
        const sum = (numbers) => numbers.reduce((a, b) => a + b);
        expect(sum(shares)).toBe(Math.min(total, sum(claims.map(({ demand }) => demand))));
        expect(shares.filter((share, index) => share > claims[index].demand)).toEqual([]);
        const levels = shares.map((share, index) => share / claims[index].weight);
        const short = levels.filter((_, index) => shares[index] < claims[index].demand);
        expect(Math.max(...levels)).toBeLessThanOrEqual(Math.min(...short) + 1);
      }),
      { numRuns: 1000 },
    );
  });

  it('gives an odd slot to the node that was served longest ago', () => {
    expect(split(1, { demand: MORE, servedAt: 2 }, { demand: MORE, servedAt: 1 })).toEqual([0, 1]);
    expect(split(1, { demand: 1, servedAt: 1 }, { demand: MORE, servedAt: 2 })).toEqual([1, 0]);
  });
});

it('spareShares spreads slots evenly, and leaves an odd one where it is', () => {
  const claims = [0, 1, 0].map((grant) => ({ demand: 0, grant }));
  const spread = (total) => claims.map((claim) => spareShares(total, claims).get(claim));
  expect([spread(0), spread(1), spread(7)]).toEqual([
    [0, 0, 0],
    [0, 1, 0],
    [2, 3, 2],
  ]);
});
