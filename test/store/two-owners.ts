import { describe, expect, it } from 'vitest';
import type { Subject } from './contract.js';
import { DAY, largeText, MIB, NOW, TestShard } from './fixtures.js';
import { TestLists } from './lists.js';

export function describeTwoOwners(subject: Subject): void {
  describe("a deposed owner's late checkpoint", () => {
    it('undoes no write', async () => {
      const shard = await TestShard.acquire(subject.store);
      const run = shard.run();
      const version = (body) => ({
        body,
        actors: [{ key: run.key, body }],
        runs: [{ ...run, body }],
        history: [{ ...run, first: 0, last: 1, body }],
        marks: [{ key: run.key, requestId: 'r', body, expiresAt: NOW + DAY }],
      });
      await shard.commit('one');
      const late = shard.draft(version('z: old'));
      await shard.commit('two');
      await shard.checkpoint(version('new'));
      await subject.rival.checkpoint(late);

      expect(await subject.store.readActor(run.key)).toBe('new');
      expect(await subject.store.readRun(run)).toBe('new');
      expect(await shard.history(run)).toMatchObject([{ body: 'new' }]);
      expect(await subject.store.readMarks(run.key, ['r'])).toMatchObject([{ body: 'new' }]);
      expect(await shard.acquire()).toMatchObject({ head: 2, checkpoint: 'new', records: [] });
    });

    it('revives nothing that was deleted', async () => {
      const shard = await TestShard.acquire(subject.store);
      const [first, replaced] = [shard.run('1', 'a'), shard.run('1', 'b')];
      const late = shard.draft({
        actors: [{ key: first.key, body: 'old' }],
        runs: [{ ...replaced, body: 'old' }],
        history: [first, replaced].map((run) => ({ ...run, first: 0, last: 1, body: 'old' })),
      });
      await shard.checkpoint({ actors: [{ key: first.key }], expiredRuns: [first, replaced] });
      await subject.rival.checkpoint(late);

      expect(await subject.store.readActor(first.key)).toBeUndefined();
      expect(await subject.store.readRun(replaced)).toBeUndefined();
      expect([await shard.history(first), await shard.history(replaced)]).toEqual([[], []]);
    });

    it('deletes nothing that was written since', async () => {
      const shard = await TestShard.acquire(subject.store);
      const run = shard.run();
      const late = shard.draft({ actors: [{ key: run.key }], expiredRuns: [run] });
      const body = largeText(MIB);
      await shard.checkpoint({
        actors: [{ key: run.key, body }],
        history: [{ ...run, first: 0, last: 1, body: 'new' }],
      });
      await subject.rival.checkpoint(late);

      expect((await subject.store.readActor(run.key)) === body).toBe(true);
      expect(await shard.history(run)).toMatchObject([{ body: 'new' }]);
    });

    it('moves no run back into a list or out of one, also after it has expired', async () => {
      const [shard, lists] = [await TestShard.acquire(subject.store), new TestLists(subject.store)];
      const late = shard.draft({
        listings: [lists.run('a', 0, ['running'], { staleTerms: ['failing'] }), lists.run('b', -DAY, ['running'])],
      });
      const closed = { staleTerms: ['running'], body: 'closed' };
      await shard.checkpoint({
        listings: [
          lists.run('a', 0, ['failing'], { ...closed, expiresAt: NOW + DAY }),
          lists.run('b', -DAY, [], { ...closed, expiresAt: NOW }),
        ],
      });
      await subject.rival.checkpoint(late);

      expect(await lists.bodies('running')).toEqual([]);
      expect([await lists.bodies(''), await lists.bodies('failing')]).toEqual([['closed'], ['closed']]);
    });

    it('hides no chunk of the feed', async () => {
      const shard = await TestShard.acquire(subject.store);
      const chunk = (last) => ({ namespace: 'default', first: 0, last, body: '', expiresAt: NOW + DAY });
      const late = shard.draft({ feed: [chunk(3)] });
      await shard.checkpoint({ feed: [chunk(9)] });
      await subject.rival.checkpoint(late);
      expect(await subject.store.readFeed(shard.id, 'default', 4)).toEqual([chunk(9)]);
    });

    it('mixes no large bodies when it has the same stamp', async () => {
      const shard = await TestShard.acquire(subject.store);
      const bodies = [largeText(MIB, 'a'), largeText(2 * MIB, 'b')];
      const { stamp } = shard.draft();
      const [ours, theirs] = bodies.map((body) => shard.draft({ stamp, actors: [{ key: shard.key(), body }] }));
      await Promise.all([subject.store.checkpoint(ours), subject.rival.checkpoint(theirs)]);
      expect(bodies.includes(await subject.store.readActor(shard.key()))).toBe(true);
    });

    it('leaves a takeover that it races a checkpoint and the records after it', async () => {
      const shard = await TestShard.acquire(subject.store);
      const body = largeText(MIB);
      for (let round = 0; round < 5; round++) {
        await shard.commit(body, body);
        const late = shard.draft({ body: `${shard.head}` });
        await shard.commit(body);
        const [{ checkpoint, records, head }] = await Promise.all([shard.acquire(), subject.rival.checkpoint(late)]);
        expect(Number(checkpoint ?? 0) + records.length).toBe(head);
        expect(records.every((record) => record.body === body)).toBe(true);
      }
    });
  });
}
