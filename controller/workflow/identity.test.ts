import { expect, test } from 'vitest';
import { isHashOf, specHash } from './identity.js';

const withOrder = (order) => ({ type: 'checkout', input: { order } });
const withDigits = (value) => withOrder({ $perdure: 'bigint', value });

test('a hash tells long integers apart, and one that was taken of the rounded input still fits', () => {
  const spec = withDigits('1223372036854775811');
  const started = [spec, withDigits('1223372036854775812'), withOrder(Number('1223372036854775811'))];
  expect(started.map((each) => isHashOf(specHash(each), spec))).toEqual([true, false, true]);
});
