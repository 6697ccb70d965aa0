import { expect, test } from 'vitest';
import { compose } from './interceptors.js';

const wrap = (mark) => ({ client: async (call, next) => `${await next({ input: call.input + mark })}${mark}` });

test('makes the first interceptor the outermost', async () => {
  const joined = compose([wrap('a'), {}, wrap('b')], 'client');
  expect(await joined({ input: '' }, async ({ input }) => `${input}|`)).toBe('ab|ba');
});

test('gives nothing for a hook that no interceptor has', () => {
  expect(compose([wrap('a')], 'activity')).toBeUndefined();
});
