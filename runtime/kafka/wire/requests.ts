import { Encoder, kafkajsModule } from './internals.js';

/** One question for a broker, in whichever version the broker speaks. */
export interface Request<Answer> {
  /** kafkajs's name for it. */
  api: string;
  versions: { min: number; max: number };
  /** How long the broker may rightly take. */
  waitMs?: number;
  encode(version: number): Encoder | Promise<Encoder>;
  decode(bytes: Buffer, version: number): Answer | Promise<Answer>;
}

/** A request as kafkajs defines it. `parse` throws the first error that the decoded answer holds. */
export interface Exchange {
  request: { apiKey: number; apiVersion: number; encode(): Promise<Encoder> };
  response: { decode(bytes: Buffer): Promise<unknown>; parse(decoded: unknown): Promise<unknown> };
}

interface Definition {
  versions: string[];
  protocol(choice: { version: number }): (parameters: unknown) => Exchange;
}

export const API_KEYS = kafkajsModule<Record<string, number>>('protocol/requests/apiKeys');
const { requests: DEFINITIONS } = kafkajsModule<{ requests: Record<string, Definition> }>('protocol/requests');

/** Has the protocol's name for the code as its `type`, and says whether it is `retriable`. */
export const { createErrorFromCode: errorOfCode } = kafkajsModule<{ createErrorFromCode(code: number): Error }>(
  'protocol/error',
);

/** With `errors: 'kept'` the answer keeps its error codes, so that one partition's error does not fail the rest. */
function fromKafkajs<Answer>(api: string, parameters: unknown, errors: 'thrown' | 'kept' = 'thrown'): Request<Answer> {
  const { versions, protocol } = DEFINITIONS[api] as Definition;
  return {
    api,
    versions: { min: 0, max: Math.max(...versions.map(Number)) },
    encode: (version) => protocol({ version })(parameters).request.encode(),
    async decode(bytes, version) {
      const { response } = protocol({ version })(parameters);
      const answer = await response.decode(bytes);
      if (errors === 'thrown') await response.parse(answer);
      return answer as Answer;
    },
  };
}

export interface VersionRange {
  apiKey: number;
  minVersion: number;
  maxVersion: number;
}

/** In the one version that every broker knows. */
export const API_VERSIONS: Request<{ apiVersions: VersionRange[] }> = {
  ...fromKafkajs('ApiVersions', {}),
  versions: { min: 0, max: 0 },
};

export interface BrokerEntry {
  nodeId: number;
  host: string;
  port: number;
}

export interface PartitionEntry {
  partitionId: number;
  /** A broker's id, or -1 for none. */
  leader: number;
  replicas: number[];
  isr: number[];
}

export interface Metadata {
  /** Those that count as alive. */
  brokers: BrokerEntry[];
  controllerId: number;
  topicMetadata: { topicErrorCode: number; partitionMetadata: PartitionEntry[] }[];
}

/** About one topic or none. kafkajs would take none for all, and someone else's topics are none of our business. */
export function metadata(topic: string | undefined): Request<Metadata> {
  const request = fromKafkajs<Metadata>('Metadata', {}, 'kept');
  const createMissingTopic = 0;
  return {
    ...request,
    versions: { ...request.versions, min: 4 },
    encode() {
      const out = new Encoder(64).writeInt32(topic === undefined ? 0 : 1);
      return (topic === undefined ? out : out.writeString(topic)).writeInt8(createMissingTopic);
    },
  };
}

export interface ListedOffsets {
  responses: { partitions: { partition: number; errorCode: number; offset: string }[] }[];
}

/** Times that stand for a partition's ends. For `READ_COMMITTED` the latest offset is the stable one. */
export const EARLIEST = -2;
export const LATEST = -1;

export const READ_UNCOMMITTED = 0;
export const READ_COMMITTED = 1;

export function listOffsets(
  topic: string,
  partitions: number[],
  timestamp: number,
  isolationLevel: number,
): Request<ListedOffsets> {
  const topics = [{ topic, partitions: partitions.map((partition) => ({ partition, timestamp })) }];
  const request = fromKafkajs<ListedOffsets>('ListOffsets', { topics, isolationLevel }, 'kept');
  return { ...request, versions: { ...request.versions, min: 2 } };
}

export interface NewTopic {
  topic: string;
  numPartitions: number;
  replicationFactor: number;
  configEntries: { name: string; value: string }[];
}

export function createTopic(topic: NewTopic, timeout: number): Request<unknown> {
  return { ...fromKafkajs('CreateTopics', { topics: [topic], timeout }), waitMs: timeout };
}

const TOPIC_RESOURCE = 2;

export const describeTopicConfig = (name: string) =>
  fromKafkajs<{ resources: { configEntries: { configName: string; configValue: string }[] }[] }>('DescribeConfigs', {
    resources: [{ type: TOPIC_RESOURCE, name }],
  });

const GROUP_COORDINATOR = 0;

export const findCoordinator = (groupId: string) =>
  fromKafkajs<{ coordinator: BrokerEntry }>('GroupCoordinator', { groupId, coordinatorType: GROUP_COORDINATOR });

export interface JoiningMember {
  memberId: string;
  memberMetadata: Buffer;
}

export interface Joined {
  generationId: number;
  leaderId: string;
  memberId: string;
  /** Only the leader is told. */
  members: JoiningMember[];
}

/** A new member's first try fails with an error whose `memberId` it must use for the second. */
export function joinGroup(join: {
  groupId: string;
  memberId: string;
  sessionTimeout: number;
  rebalanceTimeout: number;
  groupProtocols: { name: string; metadata: Buffer }[];
}): Request<Joined> {
  return { ...fromKafkajs('JoinGroup', { ...join, protocolType: 'consumer' }), waitMs: join.rebalanceTimeout };
}

export interface MemberAssignment {
  memberId: string;
  memberAssignment: Buffer;
}

export interface Membership {
  groupId: string;
  memberId: string;
  generationId: number;
}

export const syncGroup = (member: Membership, groupAssignment: MemberAssignment[]) =>
  fromKafkajs<{ memberAssignment: Buffer }>('SyncGroup', { ...member, groupAssignment });

export const heartbeat = (member: Membership) =>
  fromKafkajs('Heartbeat', { ...member, groupGenerationId: member.generationId });

export const commitOffsets = (member: Membership, topic: string, partitions: { partition: number; offset: number }[]) =>
  fromKafkajs('OffsetCommit', { ...member, groupGenerationId: member.generationId, topics: [{ topic, partitions }] });

/** For a group without members. The offset -1 means none, so that dashboards show no lag. */
export function commitMetadata(groupId: string, topic: string, metadata: string): Request<unknown> {
  const topics = [{ topic, partitions: [{ partition: 0, offset: -1, metadata }] }];
  return fromKafkajs('OffsetCommit', { groupId, groupGenerationId: -1, memberId: '', topics });
}

export const committedMetadata = (groupId: string, topic: string) =>
  fromKafkajs<{ responses: { partitions: { metadata: string | null }[] }[] }>('OffsetFetch', {
    groupId,
    topics: [{ topic, partitions: [{ partition: 0 }] }],
  });

export const leaveGroup = (groupId: string, memberId: string) => fromKafkajs('LeaveGroup', { groupId, memberId });

export interface GroupDescription {
  state: string;
  members: (JoiningMember & MemberAssignment)[];
}

export const describeGroup = (groupId: string) =>
  fromKafkajs<{ groups: GroupDescription[] }>('DescribeGroups', { groupIds: [groupId] });

export const deleteGroup = (groupId: string) => fromKafkajs('DeleteGroups', [groupId]);
