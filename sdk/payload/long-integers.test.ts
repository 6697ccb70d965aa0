import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Payloads } from './index.js';
import { changedIntegers, tagChangedIntegers } from './long-integers.js';

const SEEDED = { seed: 20_261_225, numRuns: 500 };
const read = (json) => new Payloads().fromPayload(JSON.parse(tagChangedIntegers(json)));

test.each([
  ['1223372036854775811', 1223372036854775811n],
  ['{"a": [-9007199254740993 ,9007199254740993]}', { a: [-9007199254740993n, 9007199254740993n] }],
  ['[9007199254740992, 1152921504606847000, 1000000000000000000000]', [2 ** 53, 2 ** 60, 1e21]],
  ['[1152921504606846976]', [2n ** 60n]],
  [`[1${'0'.repeat(400)}]`, [10n ** 400n]],
  ['[0.9007199254740993, 9007199254740993.5, 1e-9007199254740993]', [0.9007199254740993, 9007199254740994, 0]],
  [String.raw`["\" 9007199254740993 \\", 9007199254740993]`, ['" 9007199254740993 \\', 9007199254740993n]],
])('JSON text keeps the digits of its integers (%#)', (json, value) => {
  expect(read(json)).toEqual(value);
});

test('any integer comes out with the digits that it went in with', () => {
  const check = (integer) => void expect(String(read(`[${integer}]`)[0])).toBe(String(integer));
  fc.assert(fc.property(fc.bigInt({ min: -(2n ** 64n), max: 2n ** 64n }), check), SEEDED);
});

test('nothing that JavaScript writes counts as changed', () => {
  const numbers = fc.oneof(fc.double(), fc.bigInt({ min: 0n, max: 2n ** 72n }).map(Number));
  const check = (value) => void expect(changedIntegers(JSON.stringify(value))).toEqual([]);
  fc.assert(fc.property(fc.array(fc.oneof(numbers, fc.constant('", 9007199254740993,'))), check), SEEDED);
});
