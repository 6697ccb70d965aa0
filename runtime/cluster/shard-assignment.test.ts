import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { systemClock } from '../common/clock.js';
import { InboxTopic } from '../kafka/inbox/inbox-topic.js';
import { MAX_RETAKES_AT_ONCE, ShardAssignment } from './shard-assignment.js';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** A node that serves some shards, and a group and a store that the test can turn against it. */
async function servingNode(given = [0]) {
  const shards = new Map();
  const world = { groupGives: given, storeIsDown: false, epoch: 0, storedLevel: 1, fewestOwned: given.length };
  const level = {
    current: 1,
    async refresh() {
      level.current = world.storedLevel;
    },
  };
  const log = { debug() {}, info() {}, warn: vi.fn(), error: vi.fn() };
  const group = { seek: vi.fn(), pause: vi.fn(), resume: vi.fn() };
  const partitions = given.map(() => ({ start: 0, low: 0, high: 0 }));
  const topic = new InboxTopic({ spec: { topic: 'inbox' }, log });
  topic.inspect = vi.fn(async () => ({ base: 0, partitions: [...partitions] }));
  const owners = new Map();
  const assignment = new ShardAssignment({
    host: {
      get: (shard) => shards.get(shard),
      owned: () => [...shards.keys()],
      async release(shard) {
        shards.delete(shard);
        world.fewestOwned = Math.min(world.fewestOwned, shards.size);
        await new Promise((resolve) => setTimeout(resolve, 10));
      },
      async acquire(shard) {
        if (world.storeIsDown) throw new Error('Cassandra is down');
        shards.set(shard, { epoch: ++world.epoch, offset: 0, level: level.current, deliver() {} });
      },
    },
    level,
    group,
    topic,
    members: { refresh: async () => [{ node: 'a', shards: world.groupGives }] },
    self: 'a',
    directory: { announce() {}, owner: (shard) => owners.get(shard) },
    clock: systemClock,
    log,
  });
  assignment.onAssigned(given);
  await vi.advanceTimersByTimeAsync(1000);
  const lose = (reason) => {
    shards.delete(0);
    assignment.onLost(0, new Error(reason));
    return vi.advanceTimersByTimeAsync(60_000);
  };
  const levels = () => [...shards.values()].map((shard) => shard.level);
  return { assignment, group, topic, partitions, owners, level, levels, world, log, lose };
}

describe('after a rebalance', () => {
  it('a shard that stays is read on at once from where it was, without a word to the servers', async () => {
    const { assignment, group, topic } = await servingNode([0, 1]);
    assignment.onFetched({ partition: 0, from: 0, next: 7, high: 7, stable: 7, messages: [] });
    for (const call of [group.seek, group.resume, topic.inspect]) call.mockClear();
    assignment.onAssigned([0]);
    expect([group.seek.mock.calls, group.resume.mock.calls]).toEqual([[[0, 7]], [[0]]]);
    await vi.advanceTimersByTimeAsync(1000);
    expect([assignment.hasSettled(), topic.inspect.mock.calls]).toEqual([true, []]);
  });
});

describe('a node that loses a shard', () => {
  it('logs why, even if it takes the shard again at once', async () => {
    const { assignment, world, log, lose } = await servingNode();
    await lose('no definite answer');
    expect(log.warn).toHaveBeenCalledExactlyOnceWith({ shard: 0, reason: 'no definite answer' }, 'lost a shard');
    expect([world.epoch, assignment.ready]).toEqual([2, true]);
  });

  it('is not ready while the store is down, and serves again once it is back', async () => {
    const { assignment, world, lose } = await servingNode();
    world.storeIsDown = true;
    await lose('no definite answer');
    expect([assignment.ready, assignment.trouble]).toEqual([false, 'Node a cannot take it: Cassandra is down']);
    world.storeIsDown = false;
    await vi.advanceTimersByTimeAsync(60_000);
    expect([assignment.ready, assignment.hasSettled()]).toEqual([true, true]);
  });

  it('does not fence the node to which the group has given it', async () => {
    const { world, lose } = await servingNode();
    world.groupGives = [];
    await lose('fenced');
    expect(world.epoch).toBe(1);
  });
});

describe("a node's readiness", () => {
  it('and its start do not wait for a partition without a leader, whose shard is read once it has one', async () => {
    const { assignment, group, partitions, lose } = await servingNode([0, 1]);
    const [ends] = partitions.splice(0, 1, new Error('partition 0 has no leader'));
    group.resume.mockClear();
    await lose('fenced');
    expect([assignment.ready, assignment.hasSettled(), group.resume.mock.calls]).toEqual([true, true, []]);
    expect(assignment.trouble).toBe('Node a cannot take it: partition 0 has no leader');
    partitions[0] = ends;
    await vi.advanceTimersByTimeAsync(60_000);
    expect([assignment.hasSettled(), assignment.trouble, group.resume.mock.calls]).toEqual([true, undefined, [[0]]]);
  });

  it('ends when a peer has taken one of its shards, until the group has told it so', async () => {
    const { assignment, owners } = await servingNode([0, 1]);
    owners.set(0, { node: 'a', epoch: 1 });
    expect(assignment.ready).toBe(true);
    owners.set(0, { node: 'b', epoch: 3 });
    expect(assignment.ready).toBe(false);
    assignment.onAssigned([1]);
    expect(assignment.ready).toBe(true);
  });
});

describe('when the feature level rises', () => {
  const TEN = Array.from({ length: 10 }, (_, shard) => shard);

  it('every shard is taken again once, a few at a time, and the node stays ready', async () => {
    const { assignment, level, levels, world } = await servingNode(TEN);
    level.current = world.storedLevel = 2;
    assignment.retakeOutdated();
    await vi.advanceTimersByTimeAsync(5);
    expect(assignment.ready).toBe(true);
    await vi.advanceTimersByTimeAsync(60_000);
    expect([levels(), world.epoch, world.fewestOwned]).toEqual([TEN.map(() => 2), 20, 10 - MAX_RETAKES_AT_ONCE]);
    expect(assignment.hasSettled()).toBe(true);
  });

  it('no more shards are released while the first cannot be taken again', async () => {
    const { assignment, level, levels, world } = await servingNode(TEN);
    level.current = world.storedLevel = 2;
    world.storeIsDown = true;
    assignment.retakeOutdated();
    await vi.advanceTimersByTimeAsync(60_000);
    expect(levels()).toHaveLength(10 - MAX_RETAKES_AT_ONCE);
    world.storeIsDown = false;
    await vi.advanceTimersByTimeAsync(60_000);
    expect(levels()).toEqual(TEN.map(() => 2));
  });

  it('a node that has not heard of it finds out before it takes a shard', async () => {
    const { levels, world, lose } = await servingNode();
    world.storedLevel = 2;
    await lose('fenced');
    expect([levels(), world.epoch]).toEqual([[2], 2]);
  });
});
