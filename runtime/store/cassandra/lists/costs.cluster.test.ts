import { beforeAll, describe, expect, it } from 'vitest';
import { useKeyspace } from '../../../../test/store/cassandra.js';
import { useCosts } from '../../../../test/store/costs.js';
import { DAY, MINUTE, NOW, range, TestShard } from '../../../../test/store/fixtures.js';
import { idsOf, TestLists } from '../../../../test/store/lists.js';
import type { Store } from '../../store.js';
import { CassandraStore } from '../cassandra-store.js';

const keyspace = useKeyspace();
const { countRequests, traceScans } = useCosts(keyspace);
let store: Store;

beforeAll(async () => {
  await keyspace.open();
  store = new CassandraStore(keyspace.session);
});

const open = async () => [await TestShard.acquire(store), new TestLists(store)] as const;
const close = (run) => ({ ...run, terms: ['', 'closed'], staleTerms: ['running'], expiresAt: NOW + DAY });

/** The rows that an action adds to the keyspace or changes. */
async function rowsWrittenBy(shard, action) {
  await action();
  const rows = await keyspace.select('SELECT owner, body, TTL(body) AS ttl, WRITETIME(body) AS stamp FROM $.documents');
  return rows.filter(({ owner, stamp }) => stamp.toNumber() === shard.stamp && !owner.startsWith('shard:'));
}

describe('a checkpoint', () => {
  it('gives a TTL to every row of closed runs and the feed, and stores a large body once', async () => {
    const [shard, lists] = await open();
    shard.stamp += 1000;
    const expiresAt = NOW + DAY;
    const listings = range(300).map((index) => lists.run(`${index}`, -index * 1000, ['x'], { expiresAt }));
    listings.push(lists.run('large', 0, range(100).map(String), { expiresAt, body: 'x'.repeat(300_000) }));
    const feed = [{ namespace: lists.namespace, first: 0, last: 0, body: '', expiresAt }];
    const rows = await rowsWrittenBy(shard, () => shard.checkpoint({ listings, feed }));
    const kinds = new Set(rows.map(({ owner }) => owner.split(':')[0]));
    expect([...kinds].sort()).toEqual(['chunks', 'feed', 'list', 'listed', 'slot']);
    expect(rows.filter(({ ttl }) => !(ttl > 24 * 3600 && ttl <= 26 * 3600))).toEqual([]);
    expect(rows.reduce((bytes, { body }) => bytes + body.length, 0)).toBeLessThan(400_000);
  });

  it('leaves no row without a TTL once the runs have closed', async () => {
    const [shard, lists] = await open();
    const lasting = async () => {
      const rows = await keyspace.select('SELECT owner, TTL(body) AS ttl FROM $.documents');
      return rows.filter(({ owner, ttl }) => ttl === null && !owner.startsWith('shard:')).length;
    };
    const before = await lasting();
    const runs = range(300).map((index) => lists.run(`${index}`, -index * 1000, ['running']));
    runs[0].body = 'x'.repeat(300_000);
    await shard.checkpoint({ listings: runs });
    expect(await lasting()).toBeGreaterThan(before + 600);
    await shard.checkpoint({ listings: runs.map((run) => ({ ...close(run), body: '' })) });
    expect(await lasting()).toBe(before);
  });

  it('makes a few requests for a second of short workflows, and one or two for a run that ends among open ones', async () => {
    const [shard, lists] = await open();
    const second = (at) => range(1000).map((index) => lists.run(`${at}-${index}`, at + index, ['running']));
    await shard.checkpoint({ listings: second(0) });
    const base = await countRequests(() => shard.checkpoint());
    const requestsFor = async (listings) => (await countRequests(() => shard.checkpoint({ listings }))) - base;
    expect(await requestsFor(second(1000).map(close))).toBeLessThan(12);
    await shard.checkpoint({ listings: [close(second(0)[0])] });
    expect(await requestsFor([close(second(0)[1])])).toBe(1);
    await shard.checkpoint();
    expect(await requestsFor([close(second(0)[2])])).toBe(2);
  });
});

describe('a first page', () => {
  it('of a term last used months ago takes three requests', async () => {
    const [shard, lists] = await open();
    const recent = range(300).map((index) => lists.run(`${index}`, -index * 10 * MINUTE, []));
    await shard.checkpoint({ listings: [lists.run('old', -200 * DAY, ['rare']), ...recent] });
    expect(await countRequests(async () => expect(await lists.ids('rare')).toEqual(['old']))).toBe(3);
    expect(await countRequests(() => lists.page('', { limit: 5 }))).toBeLessThan(12);
  });

  it('meets no tombstones of the runs that have left the list', async () => {
    const [shard, lists] = await open();
    await shard.checkpoint({ listings: [lists.run('old', -30 * DAY, ['running'])] });
    for (const round of range(5)) {
      const runs = range(3000, round * 3000).map((index) => lists.run(`${index}`, index * 100 - DAY, ['running']));
      await shard.checkpoint({ listings: runs });
      await shard.checkpoint({ listings: runs.map(close) });
    }
    const scans = await traceScans(async () => {
      const { entries, next } = await lists.page('running');
      expect([idsOf(entries), next]).toEqual([['old'], undefined]);
    });
    expect(scans.length).toBeLessThan(6);
    expect(Math.max(...scans.map(({ dead }) => dead))).toBeLessThan(3);
  });
});
