import { beforeAll, describe, expect, it, vi } from 'vitest';
import { useKeyspace } from '../../../test/store/cassandra.js';
import { useCosts } from '../../../test/store/costs.js';
import { DAY, largeText, MIB, MINUTE, NOW, range, startOf, TestShard } from '../../../test/store/fixtures.js';
import { TestLists } from '../../../test/store/lists.js';
import type { Store } from '../store.js';
import { CassandraStore } from './cassandra-store.js';

const keyspace = useKeyspace();
const { aroundStatements, countRequests, traceScans } = useCosts(keyspace);
let store: Store;

beforeAll(async () => {
  await keyspace.open();
  store = new CassandraStore(keyspace.session);
});

const sectionsOf = async (owner) =>
  (await keyspace.select('SELECT section FROM $.documents WHERE owner = ?', owner)).map(
    (row) => row.section.split(':')[0],
  );

describe('requests', () => {
  it('are one write and a share of a read for a short workflow', async () => {
    const shard = await TestShard.acquire(store);
    const runs = range(1000).map((index) => shard.run('run', `${index}`));
    expect(await countRequests(() => Promise.all(runs.map(({ key }) => store.readActor(key))))).toBe(50);
    const contents = {
      actors: runs.map(({ key }) => ({ key, body: 'closed' })),
      history: runs.map((run) => ({ ...run, first: 0, last: 9, body: 'events' })),
      wakeUps: runs.map((run) => ({ ...run, at: NOW + DAY })),
    };
    expect(await countRequests(() => shard.checkpoint(contents))).toBeLessThan(1020);
    expect(await countRequests(() => shard.commit('record'))).toBe(1);
  });

  it('are five for each busy shard beside its actors, and a few for all the shards that checkpoint together', async () => {
    const shards = await Promise.all(range(16).map(() => TestShard.acquire(store)));
    const lists = new TestLists(store);
    const { namespace } = lists;
    const checkpointAll = (second) =>
      Promise.all(
        shards.map((shard) => {
          const run = (at, terms, more = {}) => lists.run(`${shard.id}-${at}`, at * 1000, terms, more);
          return shard.checkpoint({
            listings: [run(second - 1, ['closed'], { expiresAt: NOW + DAY + second }), run(second, ['running'])],
            feed: [{ namespace, first: second, last: second, body: '', expiresAt: NOW + DAY }],
            wakeUps: [{ at: NOW + DAY + second, key: shard.key(), runId: '' }],
          });
        }),
      );
    await Promise.all(shards.map((shard) => shard.commit('record')));
    await checkpointAll(1);
    // Two slots, the feed, the hints and the shard's row. Shared are one read of the new slots, and three lists.
    expect(await countRequests(() => checkpointAll(2))).toBe(16 * 5 + 1 + 3);

    const mutate = vi.spyOn(keyspace.session, 'mutate');
    await checkpointAll(3);
    const verbs = mutate.mock.calls.flatMap(([statements]) => statements.map(({ query }) => query.split(' ')[0]));
    expect(new Set(verbs)).toEqual(new Set(['UPDATE']));
  });

  it('are one write and shares of two reads for a stored workflow that goes on', async () => {
    const shard = await TestShard.acquire(store);
    const runs = range(100).map((index) => shard.run(`run ${shard.id}-${index}`, `${index}`));
    const step = (first, last) => ({
      actors: runs.map(({ key }) => ({ key, body: `${last}` })),
      history: runs.map((run) => ({ ...run, first, last, body: run.runId })),
    });
    await shard.checkpoint(step(0, 3));
    shard.store = new CassandraStore(keyspace.session);
    await shard.acquire();
    await shard.commit('record');
    await shard.checkpoint();
    expect(await countRequests(() => Promise.all(runs.map((run) => shard.store.readHistory(run, 0))))).toBe(10);
    expect(await countRequests(() => shard.checkpoint(step(4, 19)))).toBe(100 + 1);

    // The rest of a long history stays out of the actor's partition.
    await shard.checkpoint(step(20, 21));
    expect(await sectionsOf(`actor:${runs[0].key}`)).toEqual(['history', 'history', 'state']);
    expect(await Promise.all(runs.map((run) => shard.history(run)))).toEqual(
      runs.map(({ runId: body }) => [3, 19, 21].map((last) => ({ first: expect.any(Number), last, body }))),
    );
  });

  it('are three for a page of a slow feed', async () => {
    const shard = await TestShard.acquire(store);
    for (const last of range(20)) {
      await shard.checkpoint({
        feed: [{ namespace: 'slow', first: last, last, body: '', expiresAt: NOW + DAY + last * MINUTE }],
      });
    }
    const read = async () => expect((await store.readFeed(shard.id, 'slow', 10))[0].first).toBe(10);
    expect(await countRequests(read)).toBe(3);
  });

  it('are few for wake-ups years apart', async () => {
    const shard = await TestShard.acquire(store);
    await shard.checkpoint({ wakeUps: [NOW, NOW + 3650 * DAY].map((at) => ({ at, key: 'key', runId: '' })) });
    expect(await countRequests(() => store.readWakeUps(shard.id, startOf(0), Number.MAX_SAFE_INTEGER, 10))).toBe(3);
    expect(await countRequests(() => shard.checkpoint({ spentWakeUps: { from: 0, to: NOW + DAY } }))).toBeLessThan(10);
  });

  it('for a burst of actors ask for a bounded number of partitions at a time', async () => {
    let [asked, most] = [0, 0];
    aroundStatements(async (send, _query, [owners]) => {
      asked += owners.length;
      most = Math.max(most, asked);
      const result = await send();
      asked -= owners.length;
      return result;
    });
    await Promise.all(range(2000).map((index) => store.readActor(`burst ${index}`)));
    expect(most).toBe(260);
  });

  it('of stalled checkpoints are bounded, and hold up no commit or read', async () => {
    const shards = await Promise.all(range(4).map(() => TestShard.acquire(store)));
    const { client } = keyspace.session;
    const batch = client.batch.bind(client);
    let resume = () => {};
    const stall = new Promise((resolve) => {
      resume = resolve;
    });
    const stalled = vi.spyOn(client, 'batch').mockImplementation((statements) => stall.then(() => batch(statements)));
    const actors = (shard) => range(500).map((index) => ({ key: shard.key(`${index}`), body: '' }));
    const checkpoints = Promise.all(shards.map((shard) => shard.checkpoint({ actors: actors(shard) })));
    await shards[0].commit(largeText(MIB));
    expect(await store.readActor('absent')).toBeUndefined();
    expect(stalled).toHaveBeenCalledTimes(256);
    resume();
    await checkpoints;
  });
});

describe('after 200,000 spent hints', () => {
  const [rounds, perRound] = [100, 1000];
  const step = 1000;

  it('reads meet a handful of tombstones, and the rows are gone', async () => {
    const shard = await TestShard.acquire(store);
    for (const round of range(rounds + 1)) {
      const positions = range(perRound, round * perRound);
      const [from, to] = [Math.max(0, round - 1) * perRound, round * perRound];
      await shard.checkpoint({
        wakeUps: positions.map((position) => ({ at: NOW + position * step, key: 'key', runId: '' })),
        backlog: positions.map((position) => ({ queue: 'queue', position, key: 'key', since: NOW })),
        spentWakeUps: { from: NOW + from * step, to: NOW + to * step },
        spentBacklog: [{ queue: 'queue', from, to }],
      });
    }

    const cursor = rounds * perRound;
    const scans = await traceScans(async () => {
      expect(await shard.wakeUps(NOW + cursor * step, Number.MAX_SAFE_INTEGER, 5000)).toHaveLength(perRound);
      expect(await store.readBacklog(shard.id, 'queue', cursor, cursor * 2)).toHaveLength(perRound);
      expect((await shard.wakeUps(0, NOW + cursor * step)).length).toBeLessThan(300);
      expect((await store.readBacklog(shard.id, 'queue', 0, cursor)).length).toBeLessThan(4096);
    });
    expect(scans.length).toBeLessThan(15);
    expect(Math.max(...scans.map(({ dead }) => dead))).toBeLessThan(5);

    const firstBuckets = [
      [`wake-ups:${shard.id}`, NOW / 300_000],
      [`backlog:${shard.id}:queue`, 0],
    ];
    const rowsIn = (lane, bucket) =>
      keyspace.select('SELECT key FROM $.hints WHERE lane = ? AND bucket = ?', lane, bucket);
    for (const [lane, bucket] of firstBuckets) expect(await rowsIn(lane, bucket)).toEqual([]);
    expect(await rowsIn(firstBuckets[1][0], 24)).not.toEqual([]);
  }, 300_000);
});

describe('parts', () => {
  it("of an actor are its newest body's only, whoever wrote the others", async () => {
    const shard = await TestShard.acquire(store);
    const key = shard.key();
    const version = (body) => shard.draft({ actors: [{ key, body }] });
    const [first, late, second, small] = [largeText(MIB, 'a'), largeText(MIB, 'b'), 'c'.repeat(MIB / 2), 'small'].map(
      version,
    );
    for (const checkpoint of [first, second, late]) await store.checkpoint(checkpoint);
    expect(await sectionsOf(`actor:${key}`)).toEqual(['part', 'part', 'state']);
    await store.checkpoint(small);
    expect(await sectionsOf(`actor:${key}`)).toEqual(['state']);
    await store.checkpoint(version(largeText(MIB)));
    await store.checkpoint(version(undefined));
    expect(await sectionsOf(`actor:${key}`)).toEqual([]);
  });

  it('of records go with the checkpoint that covers them, also those of a refused commit', async () => {
    const shard = await TestShard.acquire(store);
    expect(await store.commit(shard.id, shard.epoch - 1, { seq: 1, body: 'a'.repeat(MIB) })).toBe(false);
    await shard.commit('b'.repeat(MIB));
    const checkpoint = shard.draft();
    await shard.commit('b'.repeat(MIB));
    expect(await sectionsOf(`log:${shard.id}`)).toHaveLength(12);
    await store.checkpoint(checkpoint);
    expect(await sectionsOf(`log:${shard.id}`)).toHaveLength(4);
    await shard.checkpoint();
    expect(await sectionsOf(`log:${shard.id}`)).toEqual([]);
  });

  it('go with their run, and expire with their mark', async () => {
    const shard = await TestShard.acquire(store);
    const [run, body] = [shard.run(), 'x'.repeat(MIB)];
    const marks = [{ key: run.key, requestId: '', body, expiresAt: NOW + DAY }];
    await shard.checkpoint({ history: [{ ...run, first: 0, last: 0, body }], runs: [{ ...run, body }], marks });
    const owner = `run:${run.key.length}:${run.key}${run.runId}`;
    expect(await sectionsOf(owner)).toHaveLength(10);
    await shard.checkpoint({ expiredRuns: [run] });
    expect(await sectionsOf(owner)).toEqual([]);

    const rows = await keyspace.select(
      'SELECT TTL(body) AS ttl FROM $.documents WHERE owner = ?',
      `marks:0:${run.key}`,
    );
    expect(rows.map(({ ttl }) => Math.round(ttl / 3600))).toEqual([25, 26, 26, 26, 26, 26]);
  });

  /** Lands a checkpoint just before the first read of parts. */
  function beforePartsAreRead(checkpoint) {
    let landing: Promise<void> | undefined;
    aroundStatements(async (send, query, params) => {
      if (query.startsWith('SELECT') && `${params[1]}`.startsWith('part:')) {
        landing ??= store.checkpoint(checkpoint);
        await landing;
      }
      return send();
    });
  }

  it('that vanish under a read make it start over', async () => {
    const shard = await TestShard.acquire(store);
    const key = shard.key();
    await shard.checkpoint({ actors: [{ key, body: largeText(MIB) }] });
    beforePartsAreRead(shard.draft({ actors: [{ key, body: 'newer' }] }));
    expect(await store.readActor(key)).toBe('newer');
  });

  it("that an old owner's checkpoint takes away make a takeover start from that checkpoint", async () => {
    const shard = await TestShard.acquire(store);
    await shard.commit(largeText(MIB));
    const late = shard.draft({ body: 'late' });
    await shard.commit('two');
    beforePartsAreRead(late);
    expect(await shard.acquire()).toMatchObject({ checkpoint: 'late', head: 2, records: [{ seq: 2, body: 'two' }] });
  });
});

it("keeps a chain of runs out of their actor's partition", async () => {
  const shard = await TestShard.acquire(store);
  for (const index of range(5)) {
    const runs = index === 0 ? [] : [{ ...shard.run(`${index - 1}`), body: 'closed' }];
    const history = [{ ...shard.run(`${index}`), first: 0, last: 1, body: 'events' }];
    await shard.checkpoint({ actors: [{ key: shard.key(), body: 'open' }], history, runs });
  }
  expect(await sectionsOf(`actor:${shard.key()}`)).toEqual(['history', 'state']);
});
