import kafkajs, { type MemberDescription } from 'kafkajs';
import type { Assigner } from '../group-member.js';

const PROTOCOL = 'perdure-sticky';
const VERSION = 1;
const { MemberMetadata, MemberAssignment } = kafkajs.AssignerProtocol;

/** A node as the consumer group knows it. */
export interface Member {
  node: string;
  /** Kafka's name for it. */
  memberId: string;
  /** Its peer listener, as `host:port`. */
  address: string;
  shards: number[];
  /** The highest feature level that it supports. Nodes of the first release name none, and ignore it in others. */
  maxLevel?: number;
}

/** What a node says when it joins: its shards as of the last group generation that it was part of. */
export interface JoinMetadata extends Omit<Member, 'memberId'> {
  generation: number;
}

/**
 * Gives every member the same number of shards, give or take one, and moves as few as that allows. `held` is what each
 * member says that it has. Where two name the same shard, the earlier is believed.
 */
export function assignShards(held: number[][], shardCount: number): number[][] {
  const free = new Set(Array.from({ length: shardCount }, (_, shard) => shard));
  const even = Math.floor(shardCount / held.length);
  const members = held.map((claims) => ({ quota: even, shards: claims.filter((shard) => free.delete(shard)) }));
  const fullestFirst = members.toSorted((a, b) => b.shards.length - a.shards.length);
  for (const member of fullestFirst.slice(0, shardCount % held.length)) member.quota++;
  const spare = [...free, ...members.flatMap(({ shards, quota }) => shards.splice(quota))];
  return members.map(({ shards, quota }) =>
    [...shards, ...spare.splice(0, quota - shards.length)].sort((a, b) => a - b),
  );
}

export function stickyAssigner(topic: string, shardCount: number, self: () => JoinMetadata): Assigner {
  return {
    protocol: ({ topics }) => ({
      name: PROTOCOL,
      metadata: MemberMetadata.encode({
        version: VERSION,
        topics,
        userData: Buffer.from(JSON.stringify({ v: VERSION, ...self() })),
      }),
    }),
    async assign({ members }) {
      // A node that was cut off still claims what others have taken over since.
      const joining = members
        .map(({ memberId, memberMetadata }) => ({ ...readMetadata(memberMetadata), memberId }))
        .sort((a, b) => b.generation - a.generation);
      const held = joining.map(({ shards }) => shards);
      const assigned = assignShards(held, shardCount);
      return joining.map(({ memberId }, index) => ({
        memberId,
        memberAssignment: MemberAssignment.encode({
          version: VERSION,
          assignment: { [topic]: assigned[index] ?? [] },
          userData: Buffer.alloc(0),
        }),
      }));
    },
  };
}

/** One member of a stable group's description, with the shards that it was given. */
export function readMember(
  topic: string,
  described: Pick<MemberDescription, 'memberId' | 'memberMetadata' | 'memberAssignment'>,
): Member {
  const { node, address, maxLevel } = readMetadata(described.memberMetadata);
  return {
    node,
    memberId: described.memberId,
    address,
    maxLevel,
    shards: MemberAssignment.decode(described.memberAssignment)?.assignment[topic] ?? [],
  };
}

function readMetadata(metadata: Buffer): JoinMetadata {
  return JSON.parse(String(MemberMetadata.decode(metadata)?.userData));
}
