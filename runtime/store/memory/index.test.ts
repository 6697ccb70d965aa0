import { expect, it } from 'vitest';
import { describeStoreContract } from '../../../test/store/contract.js';
import { DAY, NOW, range, TestShard } from '../../../test/store/fixtures.js';
import { LOG_CAPACITY } from '../store.js';
import { MemoryStore } from './index.js';

const store = new MemoryStore();

describeStoreContract({ open: async () => store, twoOwners: true });

it('rejects the commit that would overwrite a record in a ring', async () => {
  const shard = await TestShard.acquire(store);
  await shard.commit(...range(LOG_CAPACITY).map(String));
  await expect(shard.commit('one too many')).rejects.toThrow(/1024 records beyond/);
});

it('drops a mark after its latest expiry', async () => {
  const shard = await TestShard.acquire(store);
  const mark = (requestId, expiresAt) => ({ key: shard.key(), requestId, body: '', expiresAt });
  await shard.checkpoint({ marks: [mark('ends', NOW + 1), mark('renewed', NOW + 1)] });
  await shard.checkpoint({ marks: [mark('renewed', NOW + DAY)] });
  await shard.checkpoint({ stamp: (NOW + 2) * 1000 });
  expect(await store.readMarks(shard.key(), ['ends', 'renewed'])).toEqual([mark('renewed', NOW + DAY)]);
});
