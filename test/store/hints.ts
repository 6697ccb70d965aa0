import { describe, expect, it } from 'vitest';
import type { Subject } from './contract.js';
import { DAY, MINUTE, NOW, range, startOf, TestShard } from './fixtures.js';

const deadline = (at, key = 'order') => ({ at, key, runId: '' });
const entry = (position, queue = 'default', key = `order-${position}`) => ({ queue, position, key, since: NOW });

export function describeHints(subject: Subject): void {
  describe('wake-ups', () => {
    it('are read by time, after the cursor and before the end, for one shard', async () => {
      const [shard, other] = [await TestShard.acquire(subject.store), await TestShard.acquire(subject.store)];
      const wakeUps = [0, 1, 2, 90 * MINUTE, DAY].map((offset) => deadline(NOW + offset));
      await shard.checkpoint({ wakeUps: wakeUps.toReversed() });
      await shard.checkpoint({ wakeUps });
      await other.checkpoint({ wakeUps: [deadline(NOW + 1, 'elsewhere')] });

      const read = (after, until, limit = 10) => subject.store.readWakeUps(shard.id, after, until, limit);
      expect(await read(startOf(NOW), NOW + DAY + 1)).toEqual(wakeUps);
      expect(await read(wakeUps[0], NOW + DAY)).toEqual(wakeUps.slice(1, 4));
      expect(await read(startOf(NOW), NOW + DAY + 1, 4)).toEqual(wakeUps.slice(0, 4));
      expect(await read(startOf(NOW), NOW)).toEqual([]);
      expect(await read(startOf(NOW + DAY), NOW)).toEqual([]);
    });

    it('are paged without gap or repeat through equal times', async () => {
      const shard = await TestShard.acquire(subject.store);
      const wakeUps = range(1500).map((index) => ({ at: NOW + (index % 2), key: `k${index % 50}`, runId: `${index}` }));
      await shard.checkpoint({ wakeUps });
      const read = await shard.wakeUps(NOW, NOW + 2, 37);
      expect(read.map(({ at }) => at)).toEqual(wakeUps.map(({ at }) => at).sort());
      expect(read.toSorted((left, right) => Number(left.runId) - Number(right.runId))).toEqual(wakeUps);
    });

    it('are found when they are few and far between', async () => {
      const shard = await TestShard.acquire(subject.store);
      const wakeUps = [...range(600).map((index) => deadline(NOW + index * 30 * DAY)), deadline(8.64e15)];
      await shard.checkpoint({ wakeUps });
      expect(await shard.wakeUps(0, Number.MAX_SAFE_INTEGER)).toEqual(wakeUps);
      expect(await shard.wakeUps(0, Number.POSITIVE_INFINITY, 100)).toEqual(wakeUps);
    });

    it('survive the spending of everything before them', async () => {
      const shard = await TestShard.acquire(subject.store);
      const wakeUps = range(120).map((minute) => deadline(NOW + minute * MINUTE));
      await shard.checkpoint({ wakeUps });
      let from = 0;
      for (const minute of [0, 7, 60, 61, 119]) {
        const to = NOW + minute * MINUTE;
        await shard.checkpoint({ spentWakeUps: { from, to } });
        expect(await shard.wakeUps(to, NOW + DAY)).toEqual(wakeUps.slice(minute));
        from = to;
      }
    });

    it('are dropped once they are long spent', async () => {
      const shard = await TestShard.acquire(subject.store);
      await shard.checkpoint({ wakeUps: [deadline(NOW), deadline(NOW + 60 * MINUTE), deadline(NOW + 2 * DAY)] });
      await shard.checkpoint({ spentWakeUps: { from: 0, to: NOW + DAY } });
      expect(await shard.wakeUps(0, NOW + 3 * DAY)).toEqual([deadline(NOW + 2 * DAY)]);
    });
  });

  describe('the backlog', () => {
    it('gives every entry of a range, by position, for one shard and queue', async () => {
      const [shard, other] = [await TestShard.acquire(subject.store), await TestShard.acquire(subject.store)];
      const backlog = range(9000).map((position) => entry(position));
      await shard.checkpoint({ backlog: [...backlog.toReversed(), entry(5, 'default2')] });
      await other.checkpoint({ backlog: [entry(5, 'default', 'elsewhere')] });

      const read = (from, to) => subject.store.readBacklog(shard.id, 'default', from, to);
      expect(await read(0, Number.MAX_SAFE_INTEGER)).toEqual(backlog);
      expect(await read(4000, 4200)).toEqual(backlog.slice(4000, 4200));
      expect(await read(5, 5)).toEqual([]);
      expect(await read(9000, 9500)).toEqual([]);
    });

    it('keeps two keys at one position, and a repeated entry once', async () => {
      const shard = await TestShard.acquire(subject.store);
      await shard.checkpoint({ backlog: [entry(0, 'q', 'a')] });
      await shard.checkpoint({ backlog: [entry(0, 'q', 'b'), entry(0, 'q', 'a')] });
      const entries = await subject.store.readBacklog(shard.id, 'q', 0, 1);
      expect(entries.map(({ key }) => key).sort()).toEqual(['a', 'b']);
    });

    it('drops what is long spent, and nothing else', async () => {
      const shard = await TestShard.acquire(subject.store);
      await shard.checkpoint({ backlog: [entry(0), entry(5000), entry(100_000), entry(0, 'other')] });
      await shard.checkpoint({ spentBacklog: [{ queue: 'default', from: 0, to: 100_000 }] });
      expect(await subject.store.readBacklog(shard.id, 'default', 0, 200_000)).toEqual([entry(100_000)]);
      expect(await subject.store.readBacklog(shard.id, 'other', 0, 1)).toEqual([entry(0, 'other')]);
    });
  });
}
