import { expect, test } from 'vitest';
import { clientFor, HANG_UP, scriptedServer } from '../../test/client/scripted-server.js';

test.each([
  ['a namespace', (client) => client.namespaces.create('shop')],
  ['a trigger', (client) => client.triggers.create('orders', { topic: 'orders', workflow: 'order' })],
])('each try to create %s has the same request id, and the next call another', async (_what, create) => {
  const server = await scriptedServer((_call, count) => (count === 1 ? HANG_UP : {}));
  const client = clientFor(server.url);
  await client.health();
  await create(client);
  await create(client);
  const [first, retry, next] = server.calls.map(({ request }) => request.requestId);
  expect(retry).toBe(first);
  expect(next).not.toBe(first);
});
