import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { systemClock } from '../common/clock.js';
import { ShardAssignment } from './shard-assignment.js';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** A node that serves shard 0, and a group and a store that the test can turn against it. */
async function servingNode() {
  const shards = new Map();
  const world = { groupGives: [0], storeIsDown: false, epoch: 0 };
  const log = { debug() {}, info() {}, warn: vi.fn(), error: vi.fn() };
  const assignment = new ShardAssignment({
    host: {
      get: (shard) => shards.get(shard),
      owned: () => [...shards.keys()],
      release: async (shard) => shards.delete(shard),
      async acquire(shard) {
        if (world.storeIsDown) throw new Error('Cassandra is down');
        shards.set(shard, { epoch: ++world.epoch, offset: 0 });
      },
    },
    group: { seek() {}, pause() {}, resume() {} },
    topic: { inspect: async () => ({}), resumePoint: () => ({ base: 0, next: 0, high: 0 }) },
    members: async () => [{ node: 'a', shards: world.groupGives }],
    peers: { self: 'a', setMembers() {} },
    directory: { announce() {} },
    clock: systemClock,
    log,
  });
  assignment.onAssigned([0]);
  await vi.advanceTimersByTimeAsync(1000);
  const lose = (reason) => {
    shards.delete(0);
    assignment.onLost(0, new Error(reason));
    return vi.advanceTimersByTimeAsync(60_000);
  };
  return { assignment, world, log, lose };
}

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
