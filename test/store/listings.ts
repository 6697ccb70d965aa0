import { describe, expect, it } from 'vitest';
import { newestFirst } from '../../runtime/store/order.js';
import type { Subject } from './contract.js';
import { AWKWARD_KEYS, DAY, largeText, MIB, MINUTE, NOW, range, TestShard } from './fixtures.js';
import { idsOf, TestLists } from './lists.js';

export function describeListings(subject: Subject): void {
  const open = async () => [await TestShard.acquire(subject.store), new TestLists(subject.store)] as const;

  describe('a list', () => {
    it("holds its term's runs of one namespace and every shard, newest first", async () => {
      const [[shard, lists], [other, elsewhere]] = [await open(), await open()];
      await shard.checkpoint({
        listings: [lists.run('a', 1, ['x']), lists.run('c', 2, ['y']), elsewhere.run('foreign', 2, ['x'])],
      });
      await other.checkpoint({ listings: [lists.run('b', 2, ['x']), lists.run('d', 2, ['x', 'y'])] });

      expect(await lists.ids('')).toEqual(['d', 'c', 'b', 'a']);
      expect(await lists.ids('x')).toEqual(['d', 'b', 'a']);
      expect(await lists.page('y')).toEqual({
        entries: ['d', 'c'].map((runId) => ({ startedAt: NOW + 2, runId, body: `body of ${runId}` })),
      });
      expect(await lists.page('unused')).toEqual({ entries: [] });
    });

    it('is cut by an exclusive position and an inclusive time', async () => {
      const [shard, lists] = await open();
      const starts = { a: 0, b: DAY, c: DAY, d: DAY, e: DAY + 1, f: 9 * DAY };
      await shard.checkpoint({ listings: Object.entries(starts).map(([id, at]) => lists.run(id, at, ['x'])) });
      for (const term of ['', 'x']) {
        const below = (at, runId) => ({ before: { startedAt: NOW + at, runId } });
        expect(await lists.ids(term, below(DAY, 'c'))).toEqual(['b', 'a']);
        expect(await lists.ids(term, below(DAY + 1, ''))).toEqual(['d', 'c', 'b', 'a']);
        expect(await lists.ids(term, below(0, 'a'))).toEqual([]);
        expect(await lists.ids(term, { since: NOW + DAY + 1 })).toEqual(['f', 'e']);
        expect(await lists.ids(term, { since: NOW + DAY, ...below(DAY, 'd') })).toEqual(['c', 'b']);
      }
    });

    it.each([
      ['in one millisecond', 0],
      ['close together', 7],
      ['seconds apart', 1500],
      ['months apart in all', 300 * MINUTE],
    ])('is paged without gap or repeat through runs that start %s', async (_, step) => {
      const [[shard, lists], [other]] = [await open(), await open()];
      const runs = range(700).map((index) => lists.run(`run-${index}`, -index * step, index % 9 ? [] : ['ninth']));
      for (const part of range(4)) {
        await [shard, shard, shard, other][part].checkpoint({
          listings: runs.filter((_, index) => index % 4 === part),
        });
      }
      runs.sort(newestFirst);
      expect(await lists.ids('', { limit: 97 })).toEqual(idsOf(runs));
      expect(await lists.ids('', { limit: 5000 })).toEqual(idsOf(runs));
      expect(await lists.ids('ninth', { limit: 7 })).toEqual(idsOf(runs.filter(({ terms }) => terms.length > 1)));
    });

    it('follows a run that changes, leaves and returns', async () => {
      const [shard, lists] = await open();
      const change = (terms, staleTerms, body) =>
        shard.checkpoint({ listings: [lists.run('a', 0, terms, { staleTerms, body })] });
      await shard.checkpoint({ listings: [lists.run('b', 1, ['failing'])] });
      await change(['type', 'failing'], [], 'first');
      await change(['type'], ['failing', 'never joined'], 'second');
      expect(await lists.ids('failing')).toEqual(['b']);
      expect(await lists.bodies('type')).toEqual(['second']);
      await change(['type', 'failing'], [], 'third');
      expect(await lists.bodies('failing')).toEqual(['body of b', 'third']);
    });

    it('finds the few old runs that stayed in it on its first page', async () => {
      const [shard, lists] = await open();
      const runs = range(1200).map((index) => lists.run(`${index}`, (index - 1200) * 20_000, ['running']));
      const closed = runs
        .slice(2)
        .map((run) => ({ ...run, terms: [''], staleTerms: ['running'], expiresAt: NOW + DAY }));
      for (const listings of [runs.slice(0, 200), runs.slice(200), closed]) await shard.checkpoint({ listings });
      const { entries, next } = await lists.page('running');
      expect([idsOf(entries), next]).toEqual([['1', '0'], undefined]);
    });

    it('tells apart terms and namespaces of any text', async () => {
      const [shard, lists] = await open();
      const long = '🧾'.repeat(512);
      const terms = [...AWKWARD_KEYS.slice(1), `${long}a`, `${long}b`];
      const longer = { ...lists.run('other', 0, [':b']), namespace: `${lists.namespace}a` };
      await shard.checkpoint({
        listings: [...terms.map((term, at) => lists.run(`${at}`, at, [term], { body: term })), longer],
      });
      for (const term of terms) expect(await lists.bodies(term)).toEqual([term]);
    });

    it('keeps a body of any size under a hundred terms, and gives a few megabytes at a time', async () => {
      const [shard, lists] = await open();
      const terms = range(100).map(String);
      const bodies = range(12).map((index) => largeText(MIB, `${index}`));
      await shard.checkpoint({ listings: [lists.run('0', 0, terms)] });
      await shard.checkpoint({ listings: bodies.map((body, index) => lists.run(`${index}`, -index, terms, { body })) });
      expect((await lists.bodies('99')).map((body) => bodies.indexOf(body))).toEqual(range(12));
      expect((await lists.page('99')).entries.length).toBeLessThan(12);
      await shard.checkpoint({ listings: [lists.run('0', 0, terms, { body: 'small again' })] });
      expect((await lists.page('7', { limit: 1 })).entries).toMatchObject([{ body: 'small again' }]);
    });

    it('leaves out what has expired, and keeps an open run for good', async () => {
      const [shard, lists] = await open();
      const closed = range(30).map((index) => lists.run(`${index}`, 1 + index, ['x'], { expiresAt: NOW + DAY }));
      await shard.checkpoint({ listings: [lists.run('open', 0, ['x']), ...closed] });
      expect(await lists.ids('x', { now: NOW + DAY - 1 })).toHaveLength(31);
      expect(await lists.ids('x', { now: NOW + DAY, limit: 4 })).toEqual(['open']);
      shard.stamp = (NOW + 900 * DAY) * 1000;
      await shard.checkpoint({ listings: [lists.run('new', 900 * DAY, ['x'])] });
      expect(await lists.ids('x', { now: NOW + 900 * DAY })).toEqual(['new', 'open']);
    });

    it('expires entries by wall time, however far the stamps are ahead of it', async () => {
      const [shard, lists] = await open();
      const lead = 900 * DAY;
      shard.stamp = (NOW + lead) * 1000;
      await shard.checkpoint({ lead, listings: [lists.run('closed', 0, ['x'], { expiresAt: NOW + DAY })] });
      expect(await lists.ids('x', { now: NOW })).toEqual(['closed']);
    });

    it('is the same after a checkpoint is written twice, and after reopening', async () => {
      const [shard, lists] = await open();
      const checkpoint = shard.draft({ listings: [lists.run('a', 0, ['x'], { staleTerms: ['y'] })] });
      await subject.store.checkpoint(checkpoint);
      await subject.store.checkpoint(checkpoint);
      lists.store = await subject.reopen();
      expect([await lists.ids(''), await lists.ids('x'), await lists.ids('y')]).toEqual([['a'], ['a'], []]);
    });
  });
}

/** For a store that drops rows itself, by the time of a checkpoint. */
export function describeDropping(subject: Subject): void {
  it('drops listings and feed chunks that have expired', async () => {
    const [shard, lists] = [await TestShard.acquire(subject.store), new TestLists(subject.store)];
    const { namespace } = lists;
    const expiries = [NOW + 1, NOW + 2];
    await shard.checkpoint({
      listings: expiries.map((expiresAt, index) => lists.run(`${index}`, 0, ['x'], { expiresAt })),
      feed: expiries.map((expiresAt, index) => ({ namespace, first: index, last: index, body: '', expiresAt })),
    });
    await shard.checkpoint({ stamp: (NOW + 1) * 1000 });
    expect([await lists.ids('', { now: 0 }), await lists.ids('x', { now: 0 })]).toEqual([['1'], ['1']]);
    expect(await subject.store.readFeed(shard.id, namespace, 0)).toMatchObject([{ first: 1 }]);
  });
}
