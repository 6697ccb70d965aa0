import { randomUUID } from 'node:crypto';
import { beforeAll, describe, expect, it } from 'vitest';
import { MAX_PART_BYTES, type NodeLogStore } from '../../runtime/store/node-log-store.js';
import { range } from './fixtures.js';

/** What every `NodeLogStore` must do. */
export function describeNodeLogContract(open: () => Promise<NodeLogStore>): void {
  let store: NodeLogStore;
  beforeAll(async () => {
    store = await open();
  });
  const write = (log, positions) =>
    Promise.all(positions.map((position) => store.writePart(log, position, Buffer.from(`${position}`))));
  const readToGap = async (log, from) => {
    const page = await store.readParts(log, from);
    return page.length === 0 ? [] : [...page, ...(await readToGap(log, from + page.length))];
  };
  const positionsFrom = async (log, from) => (await readToGap(log, from)).map(Number);

  describe('parts', () => {
    it('are read in order across pages and buckets, up to the first gap', async () => {
      const [log, first] = [randomUUID(), store.bucketPositions - 40];
      await write(log, [...range(80, first), first + 81]);
      expect(await positionsFrom(log, first)).toEqual(range(80, first));
      expect(await positionsFrom(log, first - 1)).toEqual([]);
      expect(await positionsFrom(log, first + 81)).toEqual([first + 81]);
      expect(await positionsFrom(randomUUID(), first)).toEqual([]);
    });

    it('keep any bytes, up to the largest size and at any position', async () => {
      const [log, position] = [randomUUID(), 2 ** 45];
      const part = Buffer.from(range(MAX_PART_BYTES).map((index) => index % 256));
      await store.writePart(log, position, part);
      await store.writePart(log, position, part);
      expect((await readToGap(log, position)).map((found) => found.equals(part))).toEqual([true]);
    });

    it('are deleted by whole buckets, also against a late write', async () => {
      const [log, other, size] = [randomUUID(), randomUUID(), store.bucketPositions];
      await Promise.all([write(log, [size - 1, size, 3 * size - 1, 3 * size]), write(other, [size])]);
      await store.deleteParts(log, size, 3 * size);
      await write(log, [size, size + 1]);
      expect(await positionsFrom(log, size - 1)).toEqual([size - 1]);
      expect(await positionsFrom(log, size + 1)).toEqual([]);
      expect(await positionsFrom(log, 3 * size - 1)).toEqual([]);
      expect(await positionsFrom(log, 3 * size)).toEqual([3 * size]);
      expect(await positionsFrom(other, size)).toEqual([size]);
    });
  });

  describe('a log', () => {
    it('stays sealed when all else of it is deleted', async () => {
      const log = randomUUID();
      expect(await store.isSealed(log)).toBe(false);
      await store.writeSeal(log);
      await Promise.all([store.deleteParts(log, 0, store.bucketPositions), store.unregister(log)]);
      expect([await store.isSealed(log), await store.isSealed(randomUUID())]).toEqual([true, false]);
    });

    it('keeps its highest floor', async () => {
      const log = randomUUID();
      expect(await store.readFloor(log)).toEqual({ position: 0, deleted: 0 });
      await store.writeFloor(log, { position: 1000, deleted: 256 });
      await store.writeFloor(log, { position: 999, deleted: 512 });
      expect(await store.readFloor(log)).toEqual({ position: 1000, deleted: 256 });
    });

    it('gets one end, whoever proposes', async () => {
      const log = randomUUID();
      const [end, ...others] = await Promise.all(range(3).map((proposal) => store.decideEnd(log, proposal)));
      expect(range(3)).toContain(end);
      expect([...others, await store.decideEnd(log, 9)]).toEqual([end, end, end]);
    });

    it('is listed until it is unregistered, also against a late registration', async () => {
      const entry = { log: randomUUID(), node: 'a node' };
      await store.register(entry);
      expect(await store.listLogs()).toContainEqual(entry);
      await store.unregister(entry.log);
      await store.register(entry);
      expect(await store.listLogs()).not.toContainEqual(entry);
    });
  });

  describe("a shard's row", () => {
    const row = (version, writer) => ({ version, writer, body: `${version} by ${writer}` });

    it('changes only to the next version', async () => {
      expect(await store.changeRow(0, row(2, 'a'))).toBeUndefined();
      expect(await store.readRow(0)).toBeUndefined();
      expect(await store.listShards()).not.toContain(0);
      expect(await store.changeRow(0, row(1, 'a'))).toEqual(row(1, 'a'));
      expect(await store.changeRow(0, row(1, 'b'))).toMatchObject(row(1, 'a'));
      expect(await store.changeRow(0, row(3, 'b'))).toMatchObject(row(1, 'a'));
      expect(await store.changeRow(0, row(2, 'b'))).toEqual(row(2, 'b'));
      expect([await store.readRow(0), await store.peekRow(0)]).toMatchObject([row(2, 'b'), row(2, 'b')]);
      expect(await store.listShards()).toContain(0);
    });

    it('shows all rivals the one that won', async () => {
      const results = await Promise.all(['a', 'b', 'c'].map((writer) => store.changeRow(1, row(1, writer))));
      const { writer } = await store.readRow(1);
      expect(results.map((result) => result.writer)).toEqual([writer, writer, writer]);
    });
  });
}
