import { describe, expect, it } from 'vitest';
import type { Subject } from './contract.js';
import { AWKWARD_KEYS, DAY, largeText, MIB, MINUTE, NOW, range, TestShard } from './fixtures.js';

const chunk = (first, last, more = {}) => ({
  namespace: 'default',
  first,
  last,
  body: `${first} to ${last}`,
  expiresAt: NOW + DAY,
  ...more,
});

async function readAll(shard, from, namespace = 'default') {
  const page = await shard.store.readFeed(shard.id, namespace, from);
  return page.length === 0 ? [] : [...page, ...(await readAll(shard, page.at(-1).last + 1, namespace))];
}

export function describeFeed(subject: Subject): void {
  describe('the feed', () => {
    it('gives the chunks from a position on, for one shard and namespace', async () => {
      const [shard, other] = [await TestShard.acquire(subject.store), await TestShard.acquire(subject.store)];
      const feed = range(60).map((index) =>
        chunk(index * 1e6, index * 1e6 + 9, { expiresAt: NOW + DAY + index * 7000 }),
      );
      await shard.checkpoint({ feed: feed.slice(0, 25).toReversed() });
      await shard.checkpoint({ feed: [...feed.slice(25), chunk(10, 11, { namespace: 'other' })] });
      await other.checkpoint({ feed: [chunk(12, 13)] });

      expect(await readAll(shard, 0)).toEqual(feed);
      expect(await readAll(shard, 9)).toEqual(feed);
      expect(await readAll(shard, 10)).toEqual(feed.slice(1));
      expect(await readAll(shard, 60e6)).toEqual([]);
      expect(await readAll(shard, 0, 'unused')).toEqual([]);
    });

    it("orders two owners' overlapping chunks, and gives a repeated one once", async () => {
      const shard = await TestShard.acquire(subject.store);
      const later = { expiresAt: NOW + DAY + 5 * MINUTE };
      await shard.checkpoint({ feed: [chunk(0, 4), chunk(5, 9)] });
      await shard.checkpoint({ feed: [chunk(0, 4, later), chunk(5, 7, later), chunk(8, 12, later)] });
      expect((await readAll(shard, 0)).map(({ body }) => body)).toEqual(['0 to 4', '5 to 7', '5 to 9', '8 to 12']);
    });

    it('keeps any namespace and a body of any size', async () => {
      const shard = await TestShard.acquire(subject.store);
      const feed = AWKWARD_KEYS.map((namespace) => chunk(0, 0, { namespace, body: namespace }));
      const body = largeText(3 * MIB);
      await shard.checkpoint({ feed: [...feed, chunk(1, 1, { body })] });
      for (const each of feed) expect(await readAll(shard, 0, each.namespace)).toEqual([each]);
      expect((await readAll(shard, 0)).map((each) => each.body === body)).toEqual([true]);
    });
  });
}
