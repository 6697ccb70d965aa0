import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { assignShards, readMember, stickyAssigner } from './assigner.js';

const range = (count) => Array.from({ length: count }, (_, index) => index);
const fresh = (members, shardCount) =>
  assignShards(
    range(members).map(() => []),
    shardCount,
  );
const sizes = { members: fc.integer({ min: 2, max: 12 }), shards: fc.integer({ min: 1, max: 64 }) };

describe('assignShards', () => {
  it('gives each shard to one member, evenly, whatever the members claim', () => {
    const claims = fc.array(fc.array(fc.integer({ min: -2, max: 70 })), { minLength: 1, maxLength: 12 });
    fc.assert(
      fc.property(claims, sizes.shards, (held, shardCount) => {
        const assigned = assignShards(held, shardCount);
        const counts = assigned.map((shards) => shards.length);
        expect(assigned.flat().sort((a, b) => a - b)).toEqual(range(shardCount));
        expect(Math.max(...counts) - Math.min(...counts)).toBeLessThanOrEqual(1);
      }),
    );
  });

  it('moves nothing when the members stay the same, in any order', () => {
    fc.assert(
      fc.property(sizes.members, sizes.shards, (members, shardCount) => {
        const held = fresh(members, shardCount).reverse();
        expect(assignShards(held, shardCount)).toEqual(held);
      }),
    );
  });

  it('moves shards only to a newcomer, and no more than its share', () => {
    fc.assert(
      fc.property(sizes.members, sizes.shards, (members, shardCount) => {
        const held = fresh(members, shardCount);
        const [newcomer, ...others] = assignShards([[], ...held], shardCount);
        expect(newcomer).toHaveLength(Math.floor(shardCount / (members + 1)));
        for (const [index, shards] of others.entries()) expect(held[index]).toEqual(expect.arrayContaining(shards));
      }),
    );
  });

  it('moves only the shards of a member that left', () => {
    fc.assert(
      fc.property(sizes.members, sizes.shards, fc.nat(), (members, shardCount, leaver) => {
        const held = fresh(members, shardCount).toSpliced(leaver % members, 1);
        for (const [index, shards] of assignShards(held, shardCount).entries()) {
          expect(shards).toEqual(expect.arrayContaining(held[index]));
        }
      }),
    );
  });
});

describe('stickyAssigner', () => {
  async function rebalance(nodes, shardCount) {
    const assigners = nodes.map((node) => stickyAssigner('inbox', shardCount, () => node));
    const members = assigners.map((assigner, index) => ({
      memberId: `member-${index}`,
      memberMetadata: assigner.protocol({ topics: ['inbox'] }).metadata,
    }));
    const assignments = await assigners[0].assign({ members, topics: ['inbox'] });
    return members.map((member) =>
      readMember('inbox', { ...member, ...assignments.find(({ memberId }) => memberId === member.memberId) }),
    );
  }

  it("carries each node's address and shards through the group protocol", async () => {
    const a = { node: 'a', address: '127.0.0.1:1' };
    const b = { node: 'b', address: '[::1]:2' };
    const nodes = [
      { ...a, shards: [], generation: 0 },
      { ...b, shards: [3, 1, 0, 2], generation: 1 },
    ];
    expect(await rebalance(nodes, 4)).toEqual([
      { ...a, memberId: 'member-0', shards: [0, 2] },
      { ...b, memberId: 'member-1', shards: [1, 3] },
    ]);
  });

  it('leaves a shard with its new owner when the old one returns and claims it', async () => {
    const members = await rebalance(
      [
        { shards: [0], generation: 3 },
        { shards: [0], generation: 4 },
      ],
      1,
    );
    expect(members.map(({ shards }) => shards)).toEqual([[], [0]]);
  });
});
