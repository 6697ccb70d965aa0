import { expect, test } from 'vitest';
import { DEFAULT_LIMITS } from '../../sdk/protocol/limits.js';
import { parseForeignValue, parseValue } from './record-value.js';

test("a command's integer that would change is refused, with its place and without its digits", () => {
  const parse = () => parseValue(Buffer.from('{"input":1223372036854775811}'), DEFAULT_LIMITS);
  expect(parse).toThrow("The record's value has an integer at position 9 that cannot be kept exactly");
  expect(parse).not.toThrow(/12233/);
});

test("a foreign record's integer is kept, also after a byte order mark", () => {
  const value = parseForeignValue(Buffer.from('\ufeff1223372036854775811'), DEFAULT_LIMITS);
  expect(value).toEqual({ $perdure: 'bigint', value: '1223372036854775811' });
});
