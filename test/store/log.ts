import { describe, expect, it } from 'vitest';
import { LOG_CAPACITY } from '../../runtime/store/store.js';
import type { Subject } from './contract.js';
import { AWKWARD_KEYS, largeText, MIB, range, TestShard } from './fixtures.js';

const bodies = (ownership) => ownership.records.map((record) => record.body);

export function describeLog(subject: Subject): void {
  describe('the log', () => {
    it('starts empty and unowned', async () => {
      const shard = new TestShard(subject.store);
      expect(await subject.store.owns(shard.id, 1)).toBe(false);
      expect(await subject.store.commit(shard.id, 1, { seq: 1, body: 'early' })).toBe(false);
      expect(await shard.acquire()).toEqual({ epoch: expect.any(Number), head: 0, records: [] });
    });

    it('hands the next owner the checkpoint and the records after it, also after reopening', async () => {
      const shard = await TestShard.acquire(subject.store);
      await shard.commit('one', 'two');
      const checkpoint = shard.draft({ body: '7:state' });
      await shard.commit('three', 'four');
      await subject.store.checkpoint(checkpoint);

      const ownership = await (await subject.reopen()).acquire(shard.id, 'next');
      const records = [
        { seq: 3, body: 'three' },
        { seq: 4, body: 'four' },
      ];
      expect(ownership).toMatchObject({ head: 4, checkpoint: '7:state', records });
      expect(ownership.epoch).toBeGreaterThan(shard.epoch);
    });

    it('keeps its head when a checkpoint covers every record', async () => {
      const shard = await TestShard.acquire(subject.store);
      await shard.commit('one', 'two');
      await shard.checkpoint();
      expect(await shard.acquire()).toMatchObject({ head: 2, records: [] });
      await shard.commit('three');
      expect(bodies(await shard.acquire())).toEqual(['three']);
    });

    it('fences the earlier owner of that shard only', async () => {
      const { store, rival } = subject;
      const [shard, other] = [await TestShard.acquire(store), await TestShard.acquire(store)];
      await shard.commit('one');
      expect(await store.owns(shard.id, shard.epoch)).toBe(true);

      const { epoch } = await rival.acquire(shard.id, 'next');
      expect(await store.owns(shard.id, shard.epoch)).toBe(false);
      expect(await store.commit(shard.id, shard.epoch, { seq: 2, body: 'deposed' })).toBe(false);
      expect(await rival.commit(shard.id, epoch, { seq: 2, body: 'two' })).toBe(true);
      expect(await store.commit(shard.id, shard.epoch, { seq: 2, body: 'two' })).toBe(false);
      expect(await store.commit(shard.id, shard.epoch, { seq: 3, body: 'deposed' })).toBe(false);
      expect(bodies(await shard.acquire())).toEqual(['one', 'two']);
      expect(await store.owns(other.id, other.epoch)).toBe(true);
    });

    it('refuses a gap and an overwrite', async () => {
      const shard = await TestShard.acquire(subject.store);
      await shard.commit('one');
      expect(await subject.store.commit(shard.id, shard.epoch, { seq: 3, body: 'gap' })).toBe(false);
      expect(await subject.store.commit(shard.id, shard.epoch, { seq: 1, body: 'again' })).toBe(false);
      expect(bodies(await shard.acquire())).toEqual(['one']);
    });

    it('leaves one owner when several acquire at once', async () => {
      const { id } = new TestShard(subject.store);
      const stores = range(6).map((index) => (index % 2 ? subject.store : subject.rival));
      const epochs = (await Promise.all(stores.map((store) => store.acquire(id, 'node')))).map(({ epoch }) => epoch);
      expect(new Set(epochs).size).toBe(6);
      const accepted = await Promise.all(epochs.map((epoch) => subject.store.commit(id, epoch, { seq: 1, body: '' })));
      expect(accepted).toEqual(epochs.map((epoch) => epoch === Math.max(...epochs)));
    });

    it('gives a new owner exactly the records that a busy one had acknowledged', async () => {
      const shard = await TestShard.acquire(subject.store);
      const acknowledged = [];
      let takeover: Promise<unknown> | undefined;
      for (let seq = 1; await subject.store.commit(shard.id, shard.epoch, { seq, body: `${seq}` }); seq++) {
        acknowledged.push(`${seq}`);
        if (seq === 5) takeover = subject.rival.acquire(shard.id, 'next');
        if (seq === LOG_CAPACITY) await takeover;
      }
      expect(bodies(await takeover)).toEqual(acknowledged);
    });

    it('holds its full capacity across the end of the ring', async () => {
      const shard = await TestShard.acquire(subject.store);
      await shard.commit(...range(10, 1).map(String));
      await shard.checkpoint();
      const seqs = range(LOG_CAPACITY, 11);
      await shard.commit(...seqs.map(String));
      expect((await shard.acquire()).records).toEqual(seqs.map((seq) => ({ seq, body: `${seq}` })));

      await shard.checkpoint();
      await shard.commit('last');
      expect((await shard.acquire()).records).toEqual([{ seq: LOG_CAPACITY + 11, body: 'last' }]);
    });

    it('keeps records and checkpoints of any size and content', async () => {
      const shard = await TestShard.acquire(subject.store);
      const repeated = largeText(MIB);
      const aroundOnePart = [-1, 0, 1].map((extra) => 'x'.repeat(MIB / 4 + extra));
      const records = [repeated, largeText(18 * MIB), ...aroundOnePart, ...AWKWARD_KEYS];
      await shard.commit(repeated);
      const checkpoint = shard.draft({ body: largeText(3 * MIB, 'checkpoint') });
      await shard.commit(...records);
      await subject.store.checkpoint(checkpoint);

      const ownership = await shard.acquire();
      expect(ownership.checkpoint === checkpoint.body).toBe(true);
      expect(bodies(ownership).map((body, index) => body === records[index])).toEqual(records.map(() => true));
    });
  });
}
