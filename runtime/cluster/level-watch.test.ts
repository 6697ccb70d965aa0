import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { systemClock as clock } from '../common/clock.js';
import { SILENT_LOG } from '../common/logging.js';
import { MemoryStore } from '../store/memory/index.js';
import { agreeOnIdentity } from './cluster-identity.js';
import { CHECKS_BEFORE_RISE, LEVEL_CHECK_INTERVAL_MS, LevelWatch } from './level-watch.js';
import { levelAtStart, raiseLevel, readLevel } from './stored-level.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const checks = (count) => vi.advanceTimersByTimeAsync(count * LEVEL_CHECK_INTERVAL_MS);
const NEW = [
  { node: 'a', maxLevel: 2 },
  { node: 'b', maxLevel: 2 },
];

function watching(changes = {}) {
  const { catalog } = new MemoryStore();
  const world = { members: NEW, linked: ['a', 'b'], ...changes };
  const [prepare, onRise, info] = [vi.fn(async () => {}), vi.fn(), vi.fn()];
  const watch = new LevelWatch({
    level: 1,
    catalog,
    members: async () => {
      if (world.members instanceof Error) throw world.members;
      return world.members;
    },
    mesh: { nodes: () => world.linked },
    prepare,
    onRise,
    clock,
    log: { ...SILENT_LOG, info },
  });
  watch.start();
  const levels = async () => [await readLevel(catalog), watch.current];
  return { watch, world, catalog, prepare, onRise, info, levels };
}

describe('the feature level', () => {
  it('rises once all nodes have supported it for a while, and is then checked no more', async () => {
    const { levels, prepare, onRise } = watching();
    await checks(CHECKS_BEFORE_RISE - 1);
    expect([await levels(), prepare.mock.calls]).toEqual([[1, 1], []]);
    await checks(1);
    expect([await levels(), prepare.mock.calls, onRise.mock.calls.length]).toEqual([[2, 2], [[2]], 1]);
    expect(vi.getTimerCount()).toBe(0);
  });

  it.each([
    ['a member names no level', { members: [NEW[0], { node: 'b' }] }],
    ['a member is held', { members: [NEW[0], { node: 'b', maxLevel: 1 }] }],
    ['a member without a link is old', { members: [...NEW, { node: 'c' }] }],
    ['a linked node is outside the group', { linked: ['a', 'b', 'c'] }],
    ['the group rebalances', { members: undefined }],
    ['Kafka is down', { members: new Error('down') }],
  ])('stays while %s, and its wait then starts over', async (_, obstacle) => {
    const { world, levels } = watching();
    await checks(CHECKS_BEFORE_RISE - 1);
    Object.assign(world, obstacle);
    await checks(3 * CHECKS_BEFORE_RISE);
    Object.assign(world, { members: NEW, linked: ['a', 'b'] });
    await checks(CHECKS_BEFORE_RISE - 1);
    expect(await levels()).toEqual([1, 1]);
    await checks(1);
    expect(await levels()).toEqual([2, 2]);
  });

  it('names once the nodes that it waits for', async () => {
    const { info } = watching({ members: [NEW[0], { node: 'b' }] });
    await checks(10);
    expect(info.mock.calls).toEqual([[{ featureLevel: 1, nodes: ['b'] }, expect.stringContaining('stays')]]);
  });

  it('is followed when another node raises it, but not before the store is prepared', async () => {
    const { catalog, prepare, levels } = watching({ members: undefined });
    prepare.mockRejectedValueOnce(new Error('timed out'));
    await raiseLevel(catalog, 2);
    await checks(1);
    expect(await levels()).toEqual([2, 1]);
    await checks(1);
    expect(await levels()).toEqual([2, 2]);
  });

  it('is not raised by a node that has closed', async () => {
    const { watch, levels } = watching();
    watch.close();
    await checks(2 * CHECKS_BEFORE_RISE);
    expect(await levels()).toEqual([1, 1]);
  });
});

describe('a node that starts', () => {
  async function start(catalog, maxLevel) {
    const { createdAtLevel } = await agreeOnIdentity(catalog, undefined, maxLevel);
    return levelAtStart(catalog, createdAtLevel, maxLevel);
  }

  it.each([1, 2])('creates a cluster at its own highest level, %i', async (level) => {
    const { catalog } = new MemoryStore();
    expect(await Promise.all([start(catalog, level), start(catalog, 2)])).toEqual([level, level]);
  });

  it('finds a cluster of the first release at level 1', async () => {
    const { catalog } = new MemoryStore();
    await catalog.swap('cluster', 'charter', undefined, '{"v":1,"shardCount":4,"secret":"s"}');
    expect(await start(catalog, 2)).toBe(1);
  });

  it('refuses a level above its hold, and does not lower it', async () => {
    const { catalog } = new MemoryStore();
    await start(catalog, 2);
    await expect(start(catalog, 1)).rejects.toThrow(/held at feature level 1, but the cluster is at level 2/);
    expect(await raiseLevel(catalog, 1)).toBe(2);
  });

  it.each([
    ['3', /at feature level 3, .* only levels up to 2. Upgrade this node/],
    ['two', /"two", which is not a level/],
  ])('refuses the stored level %j', async (stored, message) => {
    const { catalog } = new MemoryStore();
    await catalog.swap('cluster', 'feature-level', undefined, stored);
    await expect(start(catalog, 2)).rejects.toThrow(message);
  });
});
