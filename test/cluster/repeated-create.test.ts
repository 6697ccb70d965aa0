import { expect, it } from 'vitest';
import { openGateway } from '../gateway/harness.js';

it('answers a repeat of the request that created a namespace, even after a change, and refuses any other', async () => {
  const { post, patch } = await openGateway();
  const create = async (requestId) => (await post('/v1/namespaces', { name: 'shop', requestId })).body;
  const [first, second] = await Promise.all([create('one'), create('one')]);
  expect(first).toEqual({ name: 'shop', retention: expect.any(Number), createdAt: expect.any(Number) });
  expect(second).toEqual(first);

  await patch('/v1/namespaces/shop', { retention: 1000 });
  expect(await create('one')).toEqual({ ...first, retention: 1000 });
  for (const other of ['two', undefined]) expect((await create(other)).code).toBe('NAMESPACE_EXISTS');
});
