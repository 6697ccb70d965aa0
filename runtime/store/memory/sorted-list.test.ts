import fc from 'fast-check';
import { expect, it } from 'vitest';
import { SortedList } from './sorted-list.js';

it('agrees with a sorted set while pages split and empty', () => {
  const stretch = fc.record({
    add: fc.boolean(),
    from: fc.nat(3000),
    count: fc.nat(1500),
    step: fc.constantFrom(-1, 1, 3),
  });
  const property = fc.property(fc.array(stretch, { maxLength: 12 }), fc.nat(4000), (stretches, start) => {
    const [list, model] = [new SortedList((left, right) => left - right), new Set()];
    for (const { add, from, count, step } of stretches) {
      for (let index = 0, value = from; index < count; index++, value += step) {
        list[add ? 'put' : 'delete'](value);
        model[add ? 'add' : 'delete'](value);
      }
    }
    const expected = [...model].filter((value) => value >= start).sort((left, right) => left - right);
    expect(list.range(start, () => true)).toEqual(expected);
    expect(list.get(start)).toBe(model.has(start) ? start : undefined);
  });
  fc.assert(property, { seed: 1 });
});

it('compares a logarithmic number of items for an insert and a read', () => {
  let comparisons = 0;
  const list = new SortedList((left, right) => {
    comparisons++;
    return left - right;
  });
  for (let value = 0; value < 100_000; value++) list.put(value * 2);
  comparisons = 0;
  list.put(70_001);
  expect(list.range(70_000, () => true, 2)).toEqual([70_000, 70_001]);
  expect(comparisons).toBeLessThan(50);
});
