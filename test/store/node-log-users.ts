import { randomUUID } from 'node:crypto';
import { beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { systemClock } from '../../runtime/common/clock.js';
import { SILENT_LOG } from '../../runtime/common/logging.js';
import { FencedError } from '../../runtime/log/commit-log.js';
import { NodeLog } from '../../runtime/log/node-log.js';
import type { NodeLogStore } from '../../runtime/store/node-log-store.js';
import { LOG_CAPACITY, type Store } from '../../runtime/store/store.js';
import { emptyCheckpoint, largeText, MIB, range } from './fixtures.js';

/** The production log on a real clock and store, with owners that only keep what they are given. */
export function describeNodeLog(open): void {
  let stores: { store: Store; nodeLogs: NodeLogStore };
  let lastShard = 100;
  beforeAll(async () => {
    stores = await open();
  });

  function startNode({ level = 2, isAlive = () => false, limits = {} } = {}) {
    const { store } = stores;
    const calls = [];
    const nodeLogs = new Proxy(stores.nodeLogs, {
      get: (target, name) =>
        typeof target[name] === 'function' ? (...args) => calls.push(name) && target[name](...args) : target[name],
    });
    const name = randomUUID();
    const options = { store, nodeLogs, node: name, clock: systemClock, log: SILENT_LOG, isAlive };
    const log = new NodeLog({ ...options, level: () => level, limits: { sweepDelayMs: 60_000, ...limits } });
    onTestFinished(() => log.close());

    async function take(shard = ++lastShard) {
      const owner = {
        shard,
        onRoom: vi.fn(),
        onCheckpointWanted: vi.fn(),
        onDeposed: vi.fn(),
        async recover(stored) {
          Object.assign(owner, { stored, head: stored.head, stamp: stored.head });
          return stored.head;
        },
        async checkpoint(stamp = owner.stamp) {
          owner.stamp = stamp;
          await store.checkpoint({ ...emptyCheckpoint(shard, owner.head, stamp), body: `through ${owner.head}` });
          owner.log?.checkpointed(owner.head);
        },
        append(body) {
          owner.stamp++;
          return owner.log.append({ seq: ++owner.head, body });
        },
        commit(body) {
          const committed = owner.append(body);
          log.flush();
          return committed;
        },
      };
      owner.log = await log.take(shard, owner);
      return owner;
    }
    const logsInStore = async () => (await stores.nodeLogs.listLogs()).filter(({ node }) => node === name);
    return { log, take, calls, logsInStore, count: (call) => calls.filter((each) => each === call).length };
  }
  const bodiesOf = (owner) => owner.stored.records.map(({ body }) => body);

  describe("a node's log", () => {
    it('commits many shards with one write and one read, and confirms with the read alone', async () => {
      const node = startNode();
      const owners = await Promise.all(range(4).map(() => node.take()));
      for (const [act, calls] of [
        [(owner) => owner.append('a'), ['writePart', 'isSealed']],
        [(owner) => owner.log.confirm(), ['isSealed']],
      ]) {
        node.calls.length = 0;
        const done = Promise.all(owners.map(act));
        node.log.flush();
        await done;
        expect(node.calls).toEqual(calls);
      }
    });

    it('refuses batches while its flushes are in flight, and then calls the refused shards', async () => {
      const node = startNode({ limits: { flushesInFlight: 1 } });
      const [first, second] = await Promise.all([node.take(), node.take()]);
      const committed = first.commit('a');
      expect(second.log.canAppend).toBe(false);
      await committed;
      expect([first.onRoom.mock.calls.length, second.onRoom.mock.calls.length]).toEqual([0, 1]);
      expect(second.log.canAppend).toBe(true);
    });

    it('is taken from a busy node that does not cooperate, with all that it acknowledged', async () => {
      const [busy, next] = [startNode(), startNode({ isAlive: () => true, limits: { releaseWaitMs: 30 } })];
      const owners = await Promise.all(range(4).map(() => busy.take()));
      const acknowledged = owners.map(() => []);
      const endings = owners.map(async (owner, index) => {
        for (;;) {
          const body = `${owner.shard}: ${owner.head} 🧾`;
          const error = await owner.commit(body).catch((error) => error);
          if (error) return error;
          acknowledged[index].push(body);
          // A store in memory answers without letting timers run.
          await new Promise(setImmediate);
        }
      });
      await expect.poll(() => acknowledged.every((bodies) => bodies.length > 20)).toBe(true);
      const successors = await Promise.all(owners.map(({ shard }) => next.take(shard)));
      for (const [index, successor] of successors.entries()) {
        expect(await endings[index]).toBeInstanceOf(FencedError);
        expect(owners[index].onDeposed).toHaveBeenCalledOnce();
        expect(bodiesOf(successor).slice(0, acknowledged[index].length)).toEqual(acknowledged[index]);
        expect(successor.stored.epoch).toBeGreaterThan(owners[index].stored.epoch);
        await successor.commit('goes on');
      }
      expect([next.count('writeSeal'), next.count('decideEnd')]).toEqual([1, 1]);
      expect(bodiesOf(await busy.take(owners[0].shard))).toEqual(['goes on']);
    });

    it('carries a batch of many parts', async () => {
      const [owner, body] = [await startNode().take(), largeText(20 * MIB)];
      for (const each of ['before', body, '']) await owner.commit(each);
      const [before, large, after] = bodiesOf(await startNode().take(owner.shard));
      expect([before, large === body, after]).toEqual(['before', true, '']);
    });

    it('waits for a release, which leaves the other shards alone', async () => {
      const [node, next] = [startNode(), startNode({ isAlive: () => true, limits: { releaseWaitMs: 60_000 } })];
      const [leaving, staying] = await Promise.all([node.take(), node.take()]);
      const taken = next.take(leaving.shard);
      await expect.poll(() => next.count('peekRow')).toBeGreaterThan(0);
      await leaving.commit('a');
      await leaving.checkpoint();
      await leaving.log.release(leaving.stamp);
      expect((await taken).stored).toMatchObject({ head: leaving.head, records: [] });
      expect((await taken).stamp).toBeGreaterThan(leaving.stamp);
      await staying.commit('not deposed');
    });

    it('gives an abandoned shard back to its node, with its last append and without a seal', async () => {
      const node = startNode();
      const [abandoned, other] = await Promise.all([node.take(), node.take()]);
      abandoned.append('not yet flushed');
      abandoned.log.abandon();
      expect(bodiesOf(await node.take(abandoned.shard))).toEqual(['not yet flushed']);
      await other.commit('not deposed');
    });

    it('refuses a release without a checkpoint, and keeps the records for the next owner', async () => {
      const node = startNode();
      const owner = await node.take();
      await owner.commit('unsaved');
      await expect(owner.log.release(owner.stamp)).rejects.toThrow('a checkpoint covers all records');
      expect(bodiesOf(await node.take(owner.shard))).toEqual(['unsaved']);
    });

    it('asks the shard that holds it back for a checkpoint, and is then truncated', async () => {
      const node = startNode({ limits: { partBytes: 8, truncateDelayMs: 5, checkpointLagPositions: 100 } });
      const [idle, busy] = await Promise.all([node.take(), node.take()]);
      const [{ log }] = await node.logsInStore();
      await idle.commit('early');
      await busy.commit('x'.repeat(8 * stores.nodeLogs.bucketPositions));
      await busy.checkpoint();
      await expect.poll(() => idle.onCheckpointWanted).toHaveBeenCalled();
      expect(await stores.nodeLogs.readParts(log, 0)).not.toEqual([]);
      await idle.checkpoint();
      await expect.poll(() => stores.nodeLogs.readParts(log, 0)).toEqual([]);
      await busy.commit('late');
      expect(bodiesOf(await startNode().take(busy.shard))).toEqual(['late']);
    });

    it('is left to an abandoned shard that holds it back too far', async () => {
      const node = startNode({ limits: { partBytes: 8, truncateDelayMs: 5, abandonedLagPositions: 20 } });
      const [abandoned, busy] = await Promise.all([node.take(), node.take()]);
      await abandoned.commit('early');
      abandoned.log.abandon();
      await busy.commit('x'.repeat(8 * 20));
      await expect.poll(() => `${busy.onDeposed.mock.calls[0]}`).toContain(`Shard ${abandoned.shard} has stopped`);
      await (await node.take(busy.shard)).commit('in a new log');
      expect(bodiesOf(await node.take(abandoned.shard))).toEqual(['early']);
    });

    it('is deleted after it closes, once no shard needs it', async () => {
      const [tidy, hasty] = [startNode(), startNode()];
      const [released, abandoned] = await Promise.all([tidy.take(), hasty.take()]);
      await Promise.all([released.commit('a'), abandoned.commit('b')]);
      const [{ log }] = await tidy.logsInStore();
      await released.checkpoint();
      await released.log.release(released.stamp);
      abandoned.log.abandon();
      await Promise.all([tidy.log.close(), hasty.log.close()]);
      expect(bodiesOf(await startNode({ limits: { sweepDelayMs: 1 } }).take(abandoned.shard))).toEqual(['b']);
      for (const node of [tidy, hasty]) await expect.poll(node.logsInStore).toEqual([]);
      expect(await stores.nodeLogs.readParts(log, 0)).toEqual([]);
    });

    it.each(['{"v":1,"sou', '{"v":99}'])(
      'is deleted beside the unreadable row %s, unless it has batches of that shard',
      async (body) => {
        const [tidy, unlucky] = [startNode(), startNode()];
        const [released, damaged] = await Promise.all([tidy.take(), unlucky.take()]);
        await damaged.commit('kept');
        await released.log.release(released.stamp);
        damaged.log.abandon();
        const row = await stores.nodeLogs.readRow(damaged.shard);
        await stores.nodeLogs.changeRow(damaged.shard, { ...row, version: row.version + 1, body });
        await Promise.all([tidy.log.close(), unlucky.log.close()]);
        const sweeping = startNode({ limits: { sweepDelayMs: 1, sweepIntervalMs: 1 } });
        await sweeping.take();
        await expect.poll(() => sweeping.count('listLogs')).toBeGreaterThan(1);
        expect([(await tidy.logsInStore()).length, (await unlucky.logsInStore()).length]).toEqual([0, 1]);

        await stores.nodeLogs.changeRow(damaged.shard, { ...row, version: row.version + 2 });
        expect(bodiesOf(await startNode().take(damaged.shard))).toEqual(['kept']);
      },
    );
  });

  describe('a shard in a ring', () => {
    it('moves to the log with its records once the level allows, and never back', async () => {
      const inRing = await startNode({ level: 1 }).take();
      const { shard } = inRing;
      await inRing.commit('a');
      expect([inRing.stored.level, await stores.nodeLogs.readRow(shard)]).toEqual([1, undefined]);

      const moved = await startNode().take(shard);
      expect(moved.stored).toMatchObject({ level: 2, head: 2, records: [{ seq: 1, body: 'a' }] });
      expect(moved.stored.epoch).toBeGreaterThan(inRing.stored.epoch);
      await expect(inRing.commit('late')).rejects.toThrow(FencedError);
      await moved.commit('b');
      const stale = await startNode({ level: 1 }).take(shard);
      expect(stale.stored).toMatchObject({ level: 2, checkpoint: 'through 2', records: [{ seq: 3, body: 'b' }] });
    });

    it('is refused by old nodes after half a move, which any new node finishes', async () => {
      const inRing = await startNode({ level: 1 }).take();
      await inRing.commit('a');
      const crashing = { recover: () => Promise.reject(new Error('crash')) };
      await expect(startNode().log.take(inRing.shard, crashing)).rejects.toThrow('crash');
      const { records } = await stores.store.acquire(inRing.shard, 'old');
      expect(JSON.parse(records[1].body).v).toBe(2);
      const { stored } = await startNode({ level: 1 }).take(inRing.shard);
      expect(stored).toMatchObject({ level: 2, head: 2, records: [{ seq: 1, body: 'a' }] });
    });

    it('gets an epoch above all who served while its taker stalled', async () => {
      const { store } = stores;
      const shard = ++lastShard;
      const { epoch } = await store.acquire(shard, 'stalled');
      const inRing = await startNode({ level: 1 }).take(shard);
      const crashing = { recover: () => Promise.reject(new Error('crash')) };
      await expect(startNode().log.take(shard, crashing)).rejects.toThrow('crash');
      // Acquiring raises the epoch first, and reads the ring any time later.
      const stalled = { ...(await store.acquire(shard, 'reader')), epoch };
      const acquire = vi.spyOn(store, 'acquire').mockResolvedValueOnce(stalled);
      onTestFinished(() => acquire.mockRestore());
      expect((await startNode().take(shard)).stored.epoch).toBeGreaterThan(inRing.stored.epoch);
    });

    it('stays there once more if the ring is full', async () => {
      const inRing = await startNode({ level: 1 }).take();
      for (const _ of range(LOG_CAPACITY)) await inRing.commit('a');
      const node = startNode();
      const full = await node.take(inRing.shard);
      expect(full.stored.level).toBe(1);
      await full.log.release(full.stamp);
      expect((await node.take(inRing.shard)).stored).toMatchObject({ level: 2, head: LOG_CAPACITY + 1, records: [] });
    });
  });
}
