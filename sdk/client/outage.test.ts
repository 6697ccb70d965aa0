import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { silentLogger } from '../logger.js';
import { Refusal } from '../protocol/problem.js';
import { Client } from './client.js';

const unavailable = () => new Refusal({ code: 'UNAVAILABLE', message: 'No owner answers.' });
const clientOn = (call) => new Client({ logger: silentLogger }, { call });

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** Runs a call against a runtime that is down for this long, and gives how the call ended. */
async function through(outage, call) {
  const end = performance.now() + outage;
  const client = clientOn(async () => {
    if (performance.now() < end) throw unavailable();
    return { id: 'w', runId: 'r', status: 'COMPLETED' };
  });
  const outcome = Promise.allSettled([call(client)]);
  await vi.runAllTimersAsync();
  const [{ status, reason }] = await outcome;
  return reason?.code ?? status;
}

test.each([
  ['start', 25_000, 35_000, (client) => client.start('t')],
  ['result', 590_000, 610_000, (client) => client.handle('w').result()],
  ['health', 500, 2000, (client) => client.health()],
])('by default %s rides out %i ms and gives up before %i ms', async (_name, short, long, call) => {
  expect(await through(short, call)).toBe('fulfilled');
  expect(await through(long, call)).toBe('UNAVAILABLE');
});

test('outages that are hours apart do not add up', async () => {
  let tries = 0;
  const client = clientOn(async () => {
    await new Promise((resolve) => setTimeout(resolve, 3_600_000));
    if (++tries < 4) throw unavailable();
    return { result: 'late' };
  });
  const update = client.handle('w').update('slow');
  await vi.runAllTimersAsync();
  expect(await update).toBe('late');
});
