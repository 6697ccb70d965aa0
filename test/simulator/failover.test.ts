import { describe, expect, test } from 'vitest';
import { DRILL_SHARDS, Drill } from './drill.js';
import { simulate } from './simulate.js';
import { NOTICED } from './system/network.js';

const SEEDS = Number(process.env.PERDURE_TEST_DRILL_SEEDS ?? 2);

/** All times are virtual. */
async function onEachSeed(nodes: number, play: (drill: Drill) => Promise<void>): Promise<void> {
  for (let seed = 1; seed <= SEEDS; seed++) {
    const { failure } = await simulate(seed, {
      stacks: true,
      play: async (world) => play(await Drill.begin(world, nodes)),
    });
    if (failure) throw new Error(`Seed ${seed} failed.`, { cause: failure.cause });
  }
}

/** The nodes' clocks disagree, which must not matter here, so the warnings about that are left out. */
const warningsOf = (node) =>
  node.runtime.info().warnings.flatMap(({ kind }) => (kind.startsWith('clock-') ? [] : kind));

describe('shards serve again', () => {
  test.each([
    [2, 1],
    [3, 1],
    [4, 2],
  ])('within 2 s, when of %i nodes %i are killed', (nodes, killed) =>
    onEachSeed(nodes, async (drill) => {
      const survivors = drill.shuffledNodes();
      for (const node of survivors.splice(0, killed)) drill.cluster.crash(node, NOTICED.atOnce);
      expect(await drill.untilServedBy(survivors)).toBeLessThan(2000);
      await drill.world.sleep(10_000);
      expect(survivors.flatMap(warningsOf)).toEqual([]);
      expect(drill.disturbances().evictions).toBe(killed);
    }),
  );

  test('within 2 s of a kill, and those that stay are served meanwhile', () =>
    onEachSeed(2, async (drill) => {
      const [killed, survivor] = drill.shuffledNodes();
      drill.cluster.crash(killed, NOTICED.atOnce);
      await drill.world.sleep(400);
      const { commits } = survivor.runtime.info();
      const answered = drill.callEveryShard(survivor);
      await drill.world.sleep(200);
      expect(survivor.runtime.info()).toSatisfy(
        (info) => info.commits > commits && info.ownedShards.length === DRILL_SHARDS / 2,
      );
      const asked = drill.world.now;
      await answered;
      expect(drill.world.now - asked).toBeLessThan(1400);
    }));

  test('within 500 ms of SIGTERM, with no seal and no eviction', () =>
    onEachSeed(3, async (drill) => {
      const [leaver, ...others] = drill.shuffledNodes();
      const before = drill.disturbances();
      void drill.cluster.close(leaver);
      expect(await drill.untilServedBy(others)).toBeLessThan(500);
      await drill.world.sleep(10_000);
      expect(drill.disturbances()).toMatchObject({
        seals: before.seals,
        evictions: 0,
        rebalances: before.rebalances + 1,
      });
    }));

  test.each([1, 3])('within 2 s of a restart, when all %i nodes were killed', (nodes) =>
    onEachSeed(nodes, async (drill) => {
      for (const node of drill.cluster.nodes) drill.cluster.crash(node, NOTICED.atOnce);
      await drill.world.sleep(500);
      const successors = Array.from({ length: nodes }, () => drill.startNode());
      expect(await drill.untilServedBy(successors)).toBeLessThan(2000);
    }),
  );

  test('within 2.5 s of a kill, when the node restarts beside its peers', () =>
    onEachSeed(3, async (drill) => {
      const killedAt = drill.world.now;
      drill.cluster.crash(drill.shuffledNodes()[0], NOTICED.atOnce);
      await drill.world.sleep(drill.world.random.between(0, 1500));
      drill.startNode();
      await drill.untilServedBy(drill.cluster.nodes);
      expect(drill.world.now - killedAt).toBeLessThan(2500);
    }));

  test('when its Kafka session ends, if a node freezes', () =>
    onEachSeed(2, async (drill) => {
      const [frozen, other] = drill.shuffledNodes();
      drill.cluster.pause(frozen, 20_000);
      expect(await drill.untilServedBy([other])).toSatisfy((tookMs) => tookMs > 5000 && tookMs < 7000);
      await drill.until('it to wake', () => !frozen.held);
      await drill.world.sleep(5000);
      await drill.untilServedBy([frozen, other]);
      expect([frozen.runtime.stats().evictions, other.runtime.isCutOff]).toEqual([0, false]);
    }));
});

describe('a link that flaps', () => {
  test.each([20, 1000])('for %i ms at a time moves no shard, and begins few rebalances', (downMs) =>
    onEachSeed(3, async (drill) => {
      const { cluster, world } = drill;
      const [victim] = drill.shuffledNodes();
      const before = drill.disturbances();
      for (let flaps = 0; flaps < 20; flaps++) {
        const mend = cluster.network.cut([victim], NOTICED.atOnce);
        await world.sleep(downMs);
        mend();
        await drill.until('the links', () => victim.peers.links.size === 2);
        await world.sleep(world.random.between(1000, 2000));
      }
      await drill.untilServedBy(cluster.nodes);
      const { rebalances, ...rest } = drill.disturbances();
      expect(before).toMatchObject(rest);
      expect(rebalances - before.rebalances).toBeLessThan(downMs > 100 ? 15 : 1);
    }),
  );
});

describe.each([
  ['closed', NOTICED.atOnce, 8000],
  ['silent', NOTICED.bySilence, 14_000],
] as const)('when links between live nodes are %s', (_how, noticed, limitMs) => {
  /** Gives the side that goes on, once it has done so for a while with no further change. */
  async function settle(drill: Drill, sides) {
    const began = drill.world.now;
    const isOut = (side) => side.every(({ runtime }) => runtime.isCutOff);
    await drill.until('all sides but one to leave', () => sides.filter(isOut).length === sides.length - 1);
    const winners = sides.find((side) => !isOut(side));
    await drill.untilServedBy(winners);
    expect(drill.world.now - began).toBeLessThan(limitMs);
    const settled = drill.disturbances();
    await drill.world.sleep(20_000);
    expect(drill.disturbances()).toEqual({ ...settled, evictions: 0 });
    expect(winners.flatMap(warningsOf)).toEqual([]);
    return winners;
  }

  test.each(
    [
      [2, 1],
      [3, 1],
      [1, 1],
      [2, 2],
      [1, 1, 1],
    ].map((sizes) => [sizes]),
  )('into sides of %j, a largest one goes on, and the rest return with the links', (sizes) =>
    onEachSeed(
      sizes.reduce((sum, size) => sum + size),
      async (drill) => {
        const nodes = drill.shuffledNodes();
        const sides = sizes.map((size) => nodes.splice(0, size));
        const mends = sides.map((side) => drill.cluster.network.cut(side, noticed));
        const winners = await settle(drill, sides);
        expect(winners).toHaveLength(sizes[0]);

        const [loser] = sides.find((side) => side !== winners);
        expect([loser.runtime.info().ready, warningsOf(loser)]).toEqual([false, ['peer-unreachable', 'cut-off']]);
        const askedAt = drill.world.now;
        await expect(drill.callEveryShard(loser)).rejects.toThrow(`${loser.name} has no link to node`);
        expect(drill.world.now - askedAt).toBeLessThan(1000);

        for (const mend of mends) mend();
        expect(await drill.untilServedBy(drill.cluster.nodes)).toBeLessThan(7000);
        expect(drill.cluster.nodes.flatMap(warningsOf)).toEqual([]);
      },
    ),
  );

  test('between two of three, one of the two leaves', () =>
    onEachSeed(3, async (drill) => {
      const [a, b, between] = drill.shuffledNodes();
      drill.cluster.network.cut([a], noticed, [b]);
      await drill.until('one to leave', () => a.runtime.isCutOff || b.runtime.isCutOff);
      await drill.world.sleep(20_000);
      expect(await drill.untilServedBy([between, a.runtime.isCutOff ? b : a])).toBeLessThan(100);
    }));

  test('the node that left returns if the other side dies', () =>
    onEachSeed(2, async (drill) => {
      const [a, b] = drill.shuffledNodes();
      drill.cluster.network.cut([a], noticed);
      const [winner] = await settle(drill, [[a], [b]]);
      drill.cluster.crash(winner);
      expect(await drill.untilServedBy([winner === a ? b : a])).toBeLessThan(7500);
      const { takeovers } = drill.disturbances();
      await drill.world.sleep(5000);
      expect(drill.disturbances().takeovers, 'It must not take them into a log that was deleted.').toBe(takeovers);
    }));

  test('the smaller side keeps its shards if the larger has lost the store, whatever an earlier split stored', () =>
    onEachSeed(3, async (drill) => {
      const [lone, ...pair] = drill.shuffledNodes();
      const mend = drill.cluster.network.cut([lone], noticed);
      await settle(drill, [pair, [lone]]);
      mend();
      await drill.untilServedBy(drill.cluster.nodes);
      const { ownedShards } = lone.runtime.info();

      drill.cluster.network.cut([lone], noticed);
      for (const node of pair) node.isCutFrom.store++;
      await drill.world.sleep(30_000);
      expect([lone.runtime.isCutOff, lone.runtime.info().ownedShards]).toEqual([false, ownedShards]);
    }));
});
