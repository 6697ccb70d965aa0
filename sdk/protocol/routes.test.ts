import fc from 'fast-check';
import { expect, test } from 'vitest';
import { encodeSegment, ROUTES, toHttpRequest, unescapeSegment } from './routes.js';

test('lays a request out over path, query and body', () => {
  const request = { namespace: 'shop', id: 'a/b', name: ':id', runId: 'r&1', input: 5 };
  expect(toHttpRequest(ROUTES.signal, request)).toEqual({
    target: '/v1/namespaces/shop/workflows/a%2Fb/signals/%3Aid?runId=r%261',
    body: { input: 5 },
  });
  expect(toHttpRequest(ROUTES.result, { namespace: 'shop', id: '..', wait: 0, followRuns: false })).toEqual({
    target: '/v1/namespaces/shop/workflows/~../result?wait=0&followRuns=false',
  });
});

test('every name survives a URL parser', () => {
  const awkward = fc.string({ unit: fc.constantFrom(...'..~~%2eE/\\?#'), minLength: 1, maxLength: 4 });
  fc.assert(
    fc.property(fc.oneof(awkward, fc.string({ unit: 'binary', minLength: 1 })), (name) => {
      const segments = new URL(`http://example.test/a/${encodeSegment(name)}/z`).pathname.split('/');
      expect(segments.map((segment) => unescapeSegment(decodeURIComponent(segment)))).toEqual(['', 'a', name, 'z']);
    }),
    { seed: 1, numRuns: 3000 },
  );
});
