import { expect, it } from 'vitest';
import { openGateway, WORKFLOWS } from '../gateway/harness.js';

const MIB = 1024 * 1024;

it('lets a watcher that does not read take no room from calls, and drops it for a watcher that reads', async () => {
  const { post, connect, warnings } = await openGateway({ capacity: { bytesInFlight: MIB } });
  const signal = async (bytes) => (await post(`${WORKFLOWS}/a/signals/s`, { input: 'x'.repeat(bytes) })).status;
  await post(WORKFLOWS, { id: 'a', type: 't' });
  // More than the system's socket buffers take.
  for (let sent = 0; sent < 16; sent++) expect(await signal(1.5 * MIB)).toBe(200);
  const stalled = await connect(`${WORKFLOWS}/a/watch`);
  stalled.socket.pause();
  await post(`${WORKFLOWS}/a/terminate`);
  const large = async () => (await post(`${WORKFLOWS}/missing/signals/s`, { input: 'x'.repeat(100_000) })).status;
  const statuses = new Set();
  async function watchToEnd() {
    const { closed, frames } = await connect(`${WORKFLOWS}/a/watch`);
    const { code } = await closed;
    statuses.add(await large());
    return [code, frames.at(-1).type, warnings.includes('cut off a slow watcher')];
  }
  await expect.poll(watchToEnd).toEqual([1000, 'end', true]);
  expect([...statuses]).toEqual([404]);
  stalled.socket.resume();
  expect((await stalled.closed).code).toBe(1006);
});
