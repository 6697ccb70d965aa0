import { getOrAdd } from '../common/maps.js';
import { coalesce } from '../common/pacing.js';
import type { Broker } from './broker.js';
import type { KafkaClient } from './kafka-client.js';
import { isUnusableTopic, retriableError } from './kafka-errors.js';
import { errorOfCode, listOffsets, type PartitionEntry, READ_COMMITTED } from './wire/requests.js';

interface Placement extends PartitionEntry {
  /** The same for partitions with the same leader and replicas. */
  route: string;
}

/** Where one topic's partitions are, as of the last `refresh`. A partition with no leader affects no other. */
export class TopicLeaders {
  /** Throws if no broker answers, and then keeps what it knew. Also throws if the topic is missing or forbidden. */
  readonly refresh: () => Promise<void>;
  private placements = new Map<number, Placement>();

  constructor(
    private readonly client: KafkaClient,
    private readonly topic: string,
  ) {
    this.refresh = coalesce(() => this.read());
  }

  /** 0 until the topic is found. */
  get partitionCount(): number {
    return this.placements.size;
  }

  has(partition: number): boolean {
    return this.placements.has(partition);
  }

  /** Partitions with the same route are held up by the same brokers, so one request for them all delays none. */
  routeOf(partition: number): string {
    return this.placements.get(partition)?.route ?? '';
  }

  /** Throws if there is none. */
  leaderOf(partition: number): Broker {
    const placement = this.placements.get(partition);
    if (!placement) throw retriableError(`the topic has no partition ${partition}`);
    const leader = this.client.brokerWithId(placement.leader);
    if (leader) return leader;
    const cause = this.silentReplica(partition) ?? `its replicas are on the brokers with ids ${placement.replicas}`;
    throw retriableError(`partition ${partition} has no leader, and ${cause}`);
  }

  /** Says which of the partition's brokers is silent, if one is. Its leader waits for those that count as in sync. */
  silentReplica(partition: number): string | undefined {
    const { isr = [], replicas = [] } = this.placements.get(partition) ?? {};
    return [...isr, ...replicas].map((id) => this.client.brokerWithId(id)?.silence?.message).find(Boolean);
  }

  /** Asks each leader once, and gives each partition's offset or error. The offset is -1 if no record is so young. */
  async offsets(partitions: number[], time: number, isolation = READ_COMMITTED): Promise<Map<number, number | Error>> {
    const results = new Map<number, number | Error>();
    const byLeader = new Map<Broker, number[]>();
    for (const partition of partitions) {
      try {
        getOrAdd(byLeader, this.leaderOf(partition), () => []).push(partition);
        results.set(partition, retriableError(`its leader said nothing of partition ${partition}`));
      } catch (error) {
        results.set(partition, error as Error);
      }
    }
    const ask = async ([leader, led]: [Broker, number[]]) => {
      try {
        const { responses } = await leader.send(listOffsets(this.topic, led, time, isolation));
        for (const { partition, errorCode, offset } of responses[0]?.partitions ?? []) {
          results.set(partition, errorCode === 0 ? Number(offset) : errorOfCode(errorCode));
        }
      } catch (error) {
        for (const partition of led) results.set(partition, error as Error);
      }
    };
    await Promise.all([...byLeader].map(ask));
    return results;
  }

  private async read(): Promise<void> {
    const [entry] = (await this.client.metadata(this.topic)).topicMetadata;
    if (entry && entry.topicErrorCode !== 0) {
      const error = errorOfCode(entry.topicErrorCode);
      if (!isUnusableTopic(error)) throw error;
      this.placements = new Map();
      throw Object.assign(error, { retriable: false });
    }
    if (!entry?.partitionMetadata.length) throw retriableError('the topic has no partitions yet');
    this.placements = new Map(
      entry.partitionMetadata.map((each) => [
        each.partitionId,
        { ...each, route: `${each.leader} ${each.replicas.toSorted()}` },
      ]),
    );
  }
}
