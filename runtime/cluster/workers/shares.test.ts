import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { fairShares } from './shares.js';

const MORE = Number.POSITIVE_INFINITY;
function split(total, ...claims) {
  const whole = claims.map((claim) => ({ grant: 0, servedAt: 0, ...claim }));
  const shares = fairShares(total, whole);
  return whole.map((claim) => shares.get(claim));
}

describe('fairShares', () => {
  it('hands out every slot, and leaves a claim short only for claims that get no more than it', () => {
    const claim = fc.record({ demand: fc.oneof(fc.nat(20), fc.constant(MORE)), grant: fc.nat(20), servedAt: fc.nat() });
    fc.assert(
      fc.property(fc.nat(40), fc.array(claim, { minLength: 1, maxLength: 8 }), (total, claims) => {
        const shares = split(total, ...claims);
        expect(shares.reduce((sum, share) => sum + share)).toBe(total);
        const short = shares.filter((share, index) => share < claims[index].demand);
        if (short.length === 0) return;
        expect(Math.max(...shares)).toBeLessThanOrEqual(Math.min(...short) + 1);
        expect(shares.filter((share, index) => share > claims[index].demand)).toEqual([]);
      }),
      { numRuns: 1000 },
    );
  });

  it('gives an odd slot to the node that was served longest ago', () => {
    expect(split(1, { demand: MORE, servedAt: 2 }, { demand: MORE, servedAt: 1 })).toEqual([0, 1]);
    expect(split(1, { demand: 1, servedAt: 1 }, { demand: MORE, servedAt: 2 })).toEqual([1, 0]);
  });

  it('spreads what nobody needs, and leaves an odd slot where it is', () => {
    expect(split(10, { demand: 4 }, { demand: 0 })).toEqual([7, 3]);
    expect(split(1, { demand: 0 }, { demand: 0, grant: 1 })).toEqual([0, 1]);
  });
});
