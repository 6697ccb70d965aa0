import { type Backoff, backoffMs } from '../../sdk/backoff.js';
import { unlessAborted } from '../common/aborting.js';
import type { Clock } from '../common/clock.js';
import { getOrAdd } from '../common/maps.js';
import { waitAtMost } from '../common/pacing.js';
import { Coordinator } from './coordinator.js';
import type { KafkaClient } from './kafka-client.js';
import { BrokerError, describeError, isRetriable, kafkaErrorType, retriableError } from './kafka-errors.js';
import { TopicLeaders } from './leaders.js';
import { type OutgoingRecord, produceRequest } from './wire/produce.js';
import {
  commitMetadata,
  committedMetadata,
  createTopic,
  deleteGroup,
  describeGroup,
  describeTopicConfig,
  EARLIEST,
  errorOfCode,
  type GroupDescription,
  LATEST,
  type NewTopic,
  READ_UNCOMMITTED,
  type Request,
} from './wire/requests.js';

const RETRY_BACKOFF: Backoff = { firstMs: 50, longestMs: 500 };
/** How long a call is tried again. It is shorter than a caller waits, so that the caller learns the cause. */
export const ADMIN_TIMEOUT_MS = 10_000;
const CREATE_TIMEOUT_MS = 5000;
/** At a node's start, for brokers that refuse the connection or hang up. */
const CONNECT_TRIES = 4;

export interface PartitionEnds {
  partition: number;
  low: number;
  /** The end, even behind an open transaction. */
  high: number;
}

function valueOrThrow<Value>(result: Value | Error | undefined): Value {
  if (result instanceof Error) throw result;
  return result as Value;
}

const allPartitions = ({ partitionCount }: TopicLeaders) => Array.from({ length: partitionCount }, (_, index) => index);

/** Questions about topics and groups. Each try reads the metadata anew, and asks only the brokers that it needs. */
export class KafkaAdmin {
  private readonly coordinators = new Map<string, Coordinator>();
  private readonly calls = new Set<AbortController>();
  private closed = false;

  constructor(
    private readonly client: KafkaClient,
    private readonly clock: Clock,
  ) {}

  /** Throws a clear error unless a broker answers and lets this node in. */
  async checkConnection(): Promise<void> {
    const { client } = this;
    let tries = 0;
    const isWorthRetrying = (error: unknown) =>
      error instanceof BrokerError && (error.kind === 'silent' || ++tries < CONNECT_TRIES);
    try {
      await this.retrying(() => client.metadata(), isWorthRetrying);
    } catch (error) {
      const wantsLogin = error instanceof BrokerError && error.kind === 'hung-up-before-login';
      const advice = wantsLogin ? ' It did so at the first request, as a broker does that wants a SASL login.' : '';
      throw new Error(`Cannot reach Kafka at ${client.settings.brokers.join(',')}: ${describeError(error)}.${advice}`);
    }
  }

  /** The fewest replicas that a partition of the topic has, and how many brokers count as alive. */
  placement(topic: string): Promise<{ replicas: number; liveBrokers: number }> {
    return this.retrying(async () => {
      const { brokers, topicMetadata } = await this.client.metadata(topic);
      const counts = topicMetadata[0]?.partitionMetadata.map(({ replicas }) => replicas.length) ?? [];
      if (counts.length === 0) throw retriableError('the topic has no partitions');
      return { replicas: Math.min(...counts), liveBrokers: brokers.length };
    });
  }

  /** Undefined when there is no such topic. */
  async countPartitions(topic: string): Promise<number | undefined> {
    try {
      return await this.withLeaders(topic, async ({ partitionCount }) => partitionCount);
    } catch (error) {
      if (kafkaErrorType(error) === 'UNKNOWN_TOPIC_OR_PARTITION') return undefined;
      throw error;
    }
  }

  /** In the order of the partitions, which must all answer. */
  ends(topic: string): Promise<PartitionEnds[]> {
    return this.withLeaders(topic, async (leaders) => (await readEnds(leaders)).map(valueOrThrow<PartitionEnds>));
  }

  /** Likewise, but a partition that does not answer the first try has its error in its place. */
  endsOrErrors(topic: string): Promise<(PartitionEnds | Error)[]> {
    return this.withLeaders(topic, readEnds);
  }

  /** For each partition or those given, the first offset whose record is from `time` or later, or else the end. */
  offsetsAt(topic: string, time: number, partitions?: number[]): Promise<number[]> {
    return this.withLeaders(topic, async (leaders) =>
      (await readOffsetsAt(leaders, partitions ?? allPartitions(leaders), time)).map(valueOrThrow<number>),
    );
  }

  /** For each partition, where the oldest open transaction begins, or else the end. */
  stableOffsets(topic: string): Promise<number[]> {
    return this.withLeaders(topic, async (leaders) => {
      const offsets = await leaders.offsets(allPartitions(leaders), LATEST);
      return allPartitions(leaders).map((partition) => valueOrThrow<number>(offsets.get(partition)));
    });
  }

  /** Like `offsetsAt` for one partition, with its error if it does not answer the first try. */
  offsetOrErrorAt(topic: string, partition: number, time: number): Promise<number | Error> {
    return this.withLeaders(topic, async (leaders) => (await readOffsetsAt(leaders, [partition], time))[0] as number);
  }

  /** Resolves also if it exists. Brokers learn of it some time later. */
  async createTopic(topic: NewTopic): Promise<void> {
    const { client } = this;
    try {
      await this.retrying(async () => {
        const controller = client.brokerWithId((await client.metadata()).controllerId);
        if (!controller) throw retriableError('Kafka has no controller');
        await controller.send(createTopic(topic, CREATE_TIMEOUT_MS));
      });
    } catch (error) {
      if (kafkaErrorType(error) !== 'TOPIC_ALREADY_EXISTS') throw error;
    }
  }

  async topicConfig(topic: string): Promise<Map<string, string>> {
    const { resources } = await this.retrying(() => this.client.askAny(describeTopicConfig(topic)));
    return new Map(resources[0]?.configEntries.map(({ configName, configValue }) => [configName, configValue]));
  }

  /** Writes one record with this timestamp, at least once. Gives the broker's own, if the topic is set to use that. */
  append(topic: string, partition: number, record: OutgoingRecord, time: number): Promise<number | undefined> {
    return this.withLeaders(topic, async (leaders) => {
      const request = produceRequest(topic, [{ partition, items: [record] }], time);
      const written = (await leaders.leaderOf(partition).send(request)).get(partition);
      if (written?.errorCode !== 0) throw errorOfCode(written?.errorCode ?? -1);
      return written.appendTime < 0 ? undefined : written.appendTime;
    });
  }

  async describeGroup(groupId: string): Promise<GroupDescription | undefined> {
    return (await this.askCoordinator(groupId, describeGroup(groupId))).groups[0];
  }

  /** Kafka keeps the text until the topic is deleted, or until the group's offsets expire. */
  async commitMetadata(groupId: string, topic: string, text: string): Promise<void> {
    await this.askCoordinator(groupId, commitMetadata(groupId, topic, text));
  }

  async committedMetadata(groupId: string, topic: string): Promise<string | undefined> {
    const { responses } = await this.askCoordinator(groupId, committedMetadata(groupId, topic));
    return responses[0]?.partitions[0]?.metadata ?? undefined;
  }

  /** Tries once. Kafka keeps a group that has members. */
  async deleteGroup(groupId: string): Promise<void> {
    const coordinator = new Coordinator(this.client, groupId);
    await this.retrying(
      () => coordinator.send(deleteGroup(groupId)),
      () => false,
    );
  }

  /** Ends the calls that are open. */
  interrupt(): void {
    for (const call of this.calls) call.abort(new Error('the call to Kafka was interrupted'));
  }

  close(): void {
    this.closed = true;
    this.interrupt();
  }

  private askCoordinator<Answer>(groupId: string, request: Request<Answer>): Promise<Answer> {
    const coordinator = getOrAdd(this.coordinators, groupId, () => new Coordinator(this.client, groupId));
    return this.retrying(() => coordinator.send(request));
  }

  private withLeaders<Answer>(topic: string, ask: (leaders: TopicLeaders) => Promise<Answer>): Promise<Answer> {
    const leaders = new TopicLeaders(this.client, topic);
    return this.retrying(() => leaders.refresh().then(() => ask(leaders)));
  }

  private async retrying<Answer>(ask: () => Promise<Answer>, isWorthRetrying = isRetriable): Promise<Answer> {
    if (this.closed) throw new Error('the Kafka client was closed');
    const call = new AbortController();
    let isLate = false;
    const cancel = this.clock.after(ADMIN_TIMEOUT_MS, () => {
      isLate = true;
    });
    this.calls.add(call);
    try {
      for (let failures = 1; ; failures++) {
        try {
          return await unlessAborted(ask(), call.signal);
        } catch (error) {
          if (isLate || call.signal.aborted || !isWorthRetrying(error)) throw error;
        }
        await waitAtMost(this.clock, backoffMs(RETRY_BACKOFF, failures), (done) => {
          call.signal.onabort = done;
        });
      }
    } finally {
      cancel();
      this.calls.delete(call);
    }
  }
}

async function readEnds(leaders: TopicLeaders): Promise<(PartitionEnds | Error)[]> {
  const partitions = allPartitions(leaders);
  const [lows, highs] = await Promise.all([
    leaders.offsets(partitions, EARLIEST),
    leaders.offsets(partitions, LATEST, READ_UNCOMMITTED),
  ]);
  return partitions.map((partition) => {
    const [low, high] = [lows.get(partition), highs.get(partition)];
    if (typeof low !== 'number') return low as Error;
    return typeof high === 'number' ? { partition, low, high } : (high as Error);
  });
}

async function readOffsetsAt(leaders: TopicLeaders, partitions: number[], time: number): Promise<(number | Error)[]> {
  // The ends come first, so that a record which is written in between is not passed over.
  const highs = await leaders.offsets(partitions, LATEST);
  const found = await leaders.offsets(partitions, time);
  return partitions.map((partition) => (found.get(partition) === -1 ? highs : found).get(partition) as number | Error);
}
