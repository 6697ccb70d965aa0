import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { silentLogger } from '../logger.js';
import { Client } from './client.js';

const NO_WORKER = { waiting: [{ for: 'worker', message: 'No worker has it.' }] };

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** A client of a runtime in which only the workflow `quick` ever ends. */
function setUp(description) {
  const warn = vi.fn();
  const describe = vi.fn(description);
  async function call(name, { id = 'derived', type, wait }) {
    if (name === 'describe') return describe(id);
    if (type === 'quick') return { id, runId: 'r', status: 'COMPLETED' };
    await new Promise((resolve) => wait === undefined || setTimeout(resolve, wait));
    return { id, runId: 'r', status: 'RUNNING' };
  }
  return { client: new Client({ logger: { ...silentLogger, warn } }, { call }), warn, describe };
}

test.each([
  ['execute', (client) => client.execute('t', 1, { id: 'w' }), 'w'],
  ['execute with only a request id', (client) => client.execute('t', 1, { requestId: 'once' }), 'derived'],
  ['result', (client) => client.handle('w').result(), 'w'],
])('%s says once that the run has no worker', async (_name, wait, workflowId) => {
  const { client, warn } = setUp(() => NO_WORKER);
  wait(client);
  await vi.runAllTimersAsync();
  expect(warn.mock.calls).toEqual([[expect.any(String), { workflowId, reason: 'No worker has it.' }]]);
});

test('a blocked run is explained, and a healthy or unreadable one is not', async () => {
  const runs = { broken: { blocked: 'TypeError: no', waiting: [] }, healthy: { waiting: [{ for: 'timer' }] } };
  const { client, warn, describe } = setUp((id) => runs[id] ?? Promise.reject(new Error('forbidden')));
  for (const id of ['broken', 'healthy', 'unreadable']) client.handle(id).result();
  await vi.runAllTimersAsync();
  expect(describe).toHaveBeenCalledTimes(3);
  expect(warn.mock.calls.map(([, { reason }]) => reason)).toEqual(['It is blocked: TypeError: no']);
});

test('many waits share one timer, and few are described', async () => {
  const { client, describe } = setUp(() => NO_WORKER);
  for (let index = 0; index < 1000; index++) client.handle(`w-${index}`).result();
  await vi.advanceTimersByTimeAsync(0);
  expect(vi.getTimerCount()).toBe(1);
  await vi.runAllTimersAsync();
  expect(describe).toHaveBeenCalledTimes(5);
});

test('a wait that has ended is not described, and its timer keeps no process alive', async () => {
  const { client, describe } = setUp(() => NO_WORKER);
  const timers = vi.spyOn(globalThis, 'setTimeout');
  await client.execute('quick');
  expect(timers.mock.results.map(({ value }) => value.hasRef())).toEqual([false]);
  timers.mockRestore();
  await vi.runAllTimersAsync();
  expect(describe).not.toHaveBeenCalled();
});
