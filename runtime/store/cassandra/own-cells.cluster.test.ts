import { beforeAll, describe, expect, it, vi } from 'vitest';
import { useKeyspace } from '../../../test/store/cassandra.js';
import { useCosts } from '../../../test/store/costs.js';
import { DAY, largeText, MIB, NOW, range, TestShard } from '../../../test/store/fixtures.js';
import { TestLists } from '../../../test/store/lists.js';
import { CassandraStore } from './cassandra-store.js';
import { Documents } from './documents.js';
import { OwnCellCache } from './own-cells.js';
import { PointReads } from './point-reads.js';

const keyspace = useKeyspace();
const { countRequests } = useCosts(keyspace);
beforeAll(() => keyspace.open().then(() => {}));

/** Each step adds to a roster, a list's node, the feed's directory and the directory of the wake-ups. */
async function open() {
  const store = new CassandraStore(keyspace.session);
  const [shard, lists] = [await TestShard.acquire(store), new TestLists(store)];
  const { namespace } = lists;
  const contents = (...steps) => ({
    listings: steps.flatMap((step) => [lists.run(`${step}`, 0, []), lists.run(`${step}`, step * 1000, ['later'])]),
    feed: steps.map((last) => ({ namespace, first: last, last, body: '', expiresAt: NOW + last * DAY })),
    wakeUps: steps.map((step) => ({ at: NOW + step * DAY, key: `${step}`, runId: '' })),
  });
  async function expectSteps(...steps) {
    const ids = steps.map(String);
    expect(await lists.ids('', { before: { startedAt: NOW + 1, runId: '' } })).toEqual(ids.toReversed());
    expect(await lists.ids('later')).toEqual(ids.toReversed());
    expect((await shard.wakeUps(NOW, NOW + 9 * DAY)).map(({ key }) => key)).toEqual(ids);
    for (const step of steps) expect((await store.readFeed(shard.id, namespace, step))[0].last).toBe(step);
  }
  return { store, shard, contents, expectSteps };
}

/** Lets `decide` send or refuse each write to a partition whose name begins so. */
function aroundWrites(prefix, decide) {
  const mutate = keyspace.session.mutate.bind(keyspace.session);
  return vi
    .spyOn(keyspace.session, 'mutate')
    .mockImplementation((writes) =>
      writes[0].partition.startsWith(prefix) ? decide(() => mutate(writes)) : mutate(writes),
    );
}

describe('the cells that an owner remembers', () => {
  it('are read again when the shard comes back from another node', async () => {
    const { store, shard, contents, expectSteps } = await open();
    for (const [index, owner] of [store, new CassandraStore(keyspace.session), store].entries()) {
      shard.store = owner;
      await shard.acquire();
      await shard.checkpoint(contents(index + 1));
    }
    await expectSteps(1, 2, 3);
  });

  it.each(['hints:-Infinity', 'slot:', 'list:', 'feed:'])(
    'are written again after a write to %s failed',
    async (prefix) => {
      const { shard, contents, expectSteps } = await open();
      await shard.checkpoint(contents(1));
      const failing = aroundWrites(prefix, () => Promise.reject(new Error('cut off')));
      await expect(shard.checkpoint(contents(2))).rejects.toThrow('cut off');
      failing.mockRestore();
      await shard.checkpoint(contents(2, 3));
      await expectSteps(1, 2, 3);
    },
  );

  it.each(['begins', 'ends'])("do not come from a deposed owner's checkpoint that %s late", async (when) => {
    const { store, shard, contents, expectSteps } = await open();
    const deposed = shard.draft(contents(1));
    let finish = () => store.checkpoint(deposed);
    if (when === 'ends') {
      let resume: (() => void) | undefined;
      const stalling = aroundWrites('shard:', (send) => new Promise((resolve) => (resume = resolve)).then(send));
      const writing = finish();
      await expect.poll(() => resume).toBeDefined();
      stalling.mockRestore();
      finish = () => {
        resume();
        return writing;
      };
    }
    await shard.acquire();
    await shard.checkpoint(contents(1, 2));
    await finish();
    await shard.checkpoint(contents(3));
    await expectSteps(1, 2, 3);
  });

  it("keep no parts of the shard's earlier states", async () => {
    const { store, shard } = await open();
    for (const body of ['small', largeText(MIB), 'small again']) await shard.checkpoint({ body });
    const rows = await keyspace.select('SELECT section FROM $.documents WHERE owner = ?', `shard:${shard.id}`);
    expect(rows.map(({ section }) => section)).toEqual(['state']);
    expect((await store.readCheckpoint(shard.id)).body).toBe('small again');
  });

  it('are bounded, and go first for the shard whose checkpoint is oldest', async () => {
    const documents = new Documents(keyspace.session);
    const cache = new OwnCellCache(documents, new PointReads(keyspace.session, documents), 5000);
    const shards = range(3).map(() => new TestShard(undefined));
    for (const shard of shards)
      await cache.during(shard.draft(), async (cells) => void cells.change('cell', 'x'.repeat(1000)));
    const readsOf = (shard) => countRequests(() => cache.during(shard.draft(), (cells) => cells.readState('cell')));
    expect([await readsOf(shards[2]), await readsOf(shards[1]), await readsOf(shards[0])]).toEqual([0, 0, 1]);
  });
});
