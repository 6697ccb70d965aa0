import { expect, test } from 'vitest';
import { createProject } from '../cli/project.js';
import { startProgram } from './programs.js';

test('the order service undoes a failed order, refuses a repeat, and finishes an order after a kill', async () => {
  const options = { cwd: createProject().path('.'), env: { PORT: '0' } };
  let shop = await startProgram('order-service/server.ts', options);
  const headers = { 'content-type': 'application/json' };
  const put = async (id, order) =>
    (await fetch(`${shop.url}/orders/${id}`, { method: 'PUT', headers, body: JSON.stringify(order) })).status;
  const get = async (id) => (await fetch(`${shop.url}/orders/${id}`)).json();

  expect(await put(1, { item: 'heater' })).toBe(400);
  expect(await get(1)).toEqual({ error: 'There is no such order.' });

  expect(await put(1, { item: 'heater', price: 80, country: 'AQ' })).toBe(202);
  await expect.poll(() => get(1)).toMatchObject({ status: 'FAILED', error: expect.stringContaining('no carrier') });
  await expect.poll(() => shop.stdout).toContain('Reserved the heater\nCharged 80\nRefunded 80\nReleased the heater\n');

  const laptop = { item: 'laptop', price: 1200, country: 'DE' };
  expect(await put(2, laptop)).toBe(202);
  await shop.stop('SIGKILL');
  shop = await startProgram('order-service/server.ts', options);
  expect(await put(2, laptop)).toBe(409);
  await expect.poll(() => get(2)).toMatchObject({ status: 'COMPLETED', result: 'laptop on its way to DE' });
  expect(await shop.stop()).toMatchObject({ code: 0 });
});
