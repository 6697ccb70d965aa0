import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FunctionCache } from './cache.js';

test('it holds what a list in the order of use would hold', () => {
  const ids = ['a', 'b', 'c', 'd', 'e'];
  const moves = fc.array(fc.tuple(fc.constantFrom('wait', 'hold', 'delete', 'clear'), fc.constantFrom(...ids)), {
    size: 'medium',
  });
  fc.assert(
    fc.property(fc.nat(3), moves, (capacity, script) => {
      const cache = new FunctionCache(capacity);
      let kept = [];
      for (const [move, id] of script) {
        kept = kept.filter((entry) => move !== 'clear' && entry.id !== id);
        if (move === 'clear') cache.clear();
        else if (move === 'delete') cache.delete(id);
        else {
          kept.push({ id, hasLocalWork: move === 'hold', hasConcluded: false, bytes: kept.length + 1, pins: 0 });
          cache.put(id, kept.at(-1));
          const waiting = kept.filter((entry) => !entry.hasLocalWork);
          if (waiting.length > capacity) kept.splice(kept.indexOf(waiting[0]), 1);
        }
        expect(ids.map((one) => cache.get(one))).toEqual(ids.map((one) => kept.find((entry) => entry.id === one)));
        expect(cache.size).toBe(kept.length);
        expect(cache.bytes).toBe(kept.reduce((sum, entry) => sum + entry.bytes, 0));
      }
    }),
  );
});

test('to free memory it drops finished functions first, those with local work last, and no pinned one', () => {
  const cache = new FunctionCache(10);
  const entries = {
    pinned: { hasLocalWork: true, pins: 1 },
    held: { hasLocalWork: true },
    old: {},
    young: {},
    finished: { hasConcluded: true },
  };
  for (const [id, entry] of Object.entries(entries)) cache.put(id, { bytes: 1, ...entry });
  const dropped = new Set();
  while (cache.evictOne()) for (const id of Object.keys(entries)) if (!cache.get(id)) dropped.add(id);
  expect([...dropped]).toEqual(['finished', 'old', 'young', 'held']);
});
