import fc from 'fast-check';
import { expect, test } from 'vitest';
import { correlate } from './correlation.js';

test('joins the name and the keys in their declared order', () => {
  expect(correlate('order', ['shop', 'number'], { number: 42, shop: 'eu:100%', other: 1 })).toEqual({
    id: 'order:eu%3A100%25:42',
    attributes: { shop: 'eu:100%', number: 42 },
  });
});

test('gives ids that can be split back into their parts, so no two collide', () => {
  const part = fc.string({ unit: fc.constantFrom(...':%3A25é'), minLength: 1 });
  fc.assert(
    fc.property(part, part, part, (name, a, b) => {
      expect(correlate(name, ['a', 'b'], { a, b }).id.split(':').map(decodeURIComponent)).toEqual([name, a, b]);
    }),
    { seed: 1 },
  );
});

test.each([undefined, {}, { shop: '' }, { shop: null }, { shop: {} }, { shop: Number.NaN }])('refuses %o', (input) => {
  expect(() => correlate('order', ['shop'], input)).toThrow(expect.objectContaining({ path: 'input.shop' }));
});
