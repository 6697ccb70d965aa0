import kafkajs from 'kafkajs';
import type { Assigner } from './group-member.js';

/** The name and version of kafkajs's own assigner, which the nodes of the first release use in the same groups. */
const PROTOCOL = { name: 'RoundRobinAssigner', version: 0 };
const { MemberMetadata, MemberAssignment } = kafkajs.AssignerProtocol;

export function roundRobin(topic: string, partitionCount: number): Assigner {
  const { name, version } = PROTOCOL;
  const userData = Buffer.alloc(0);
  const partitions = Array.from({ length: partitionCount }, (_, partition) => partition);
  return {
    protocol: ({ topics }) => ({ name, metadata: MemberMetadata.encode({ version, topics, userData }) }),
    assign: async ({ members }) =>
      members
        .map(({ memberId }) => memberId)
        .sort()
        .map((memberId, index) => {
          const assignment = { [topic]: partitions.filter((partition) => partition % members.length === index) };
          return { memberId, memberAssignment: MemberAssignment.encode({ version, assignment, userData }) };
        }),
  };
}
