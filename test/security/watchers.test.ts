import { expect, it } from 'vitest';
import { openGateway, WORKFLOWS } from '../gateway/harness.js';

const MIB = 1024 * 1024;

it("counts what a watcher does not read against the node's bytes, and frees them when it goes", async () => {
  const { post, connect } = await openGateway({ capacity: { bytesInFlight: MIB } });
  const signal = async (bytes) => (await post(`${WORKFLOWS}/a/signals/s`, { input: 'x'.repeat(bytes) })).status;
  await post(WORKFLOWS, { id: 'a', type: 't' });
  // More than the system's socket buffers take.
  for (let sent = 0; sent < 16; sent++) expect(await signal(1.5 * MIB)).toBe(200);
  const stalled = await connect(`${WORKFLOWS}/a/watch`);
  stalled.socket.pause();
  const large = async () => (await post(`${WORKFLOWS}/missing/signals/s`, { input: 'x'.repeat(100_000) })).status;
  await expect.poll(large).toBe(429);
  expect(await signal(10)).toBe(200);
  const second = await connect(`${WORKFLOWS}/a/watch`);
  expect((await second.closed).code).toBe(1013);
  expect(second.frames.at(-1)).toMatchObject({ type: 'problem', problem: { code: 'OVERLOADED' } });

  stalled.socket.terminate();
  await expect.poll(large).toBe(404);
  await post(`${WORKFLOWS}/a/terminate`);
  const third = await connect(`${WORKFLOWS}/a/watch`);
  expect([(await third.closed).code, third.frames.at(-1).type]).toEqual([1000, 'end']);
});
