import { expect, test } from 'vitest';
import { z } from 'zod';
import { parseInput, parseInputSync } from './input-schema.js';

const order = {
  kind: 'workflow',
  name: 'order',
  input: z.object({ items: z.array(z.object({ sku: z.string().trim() })) }),
};
const slow = { kind: 'signal', name: 'slow', input: z.string().refine(async (text) => text === 'ok') };

test('gives the parsed value', async () => {
  expect(parseInputSync(order, { items: [{ sku: ' a ' }] })).toEqual({ items: [{ sku: 'a' }] });
  expect(await parseInput(slow, 'ok')).toBe('ok');
});

test('refuses with the path of the field', async () => {
  await expect(parseInput(order, { items: [{ sku: 'a' }, { sku: 1 }] })).rejects.toMatchObject({
    code: 'INVALID_REQUEST',
    path: 'input.items[1].sku',
    message: expect.stringContaining('workflow "order" is invalid. input.items[1].sku: '),
  });
});

test('tells workflow code that it cannot use an asynchronous schema', () => {
  expect(() => parseInputSync(slow, 'ok')).toThrow(/signal "slow" is asynchronous/);
});
