import { expect, test } from 'vitest';
import { Payloads } from './payloads.js';
import { RawPayloads } from './raw.js';

const raw = new RawPayloads();

test('stored JSON passes unchanged in both directions', () => {
  const values = [new Date(5), new Map([[1n, { $perdure: 'mine' }]]), JSON.parse('{"__proto__":1}')];
  const stored = [...new Payloads().toPayload(values), { $perdure: 'custom', type: 'Money', value: 5 }];
  expect(JSON.stringify(raw.toPayload(stored))).toBe(JSON.stringify(stored));
  expect(JSON.stringify(raw.fromPayload(stored))).toBe(JSON.stringify(stored));
});

test('what is not JSON is still tagged or refused', () => {
  expect(raw.toPayload([1n])).toEqual([{ $perdure: 'bigint', value: '1' }]);
  expect(() => raw.toPayload({ run() {} }, 'input')).toThrow('input.run is a function');
});
