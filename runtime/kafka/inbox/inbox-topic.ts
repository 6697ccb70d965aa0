import type { Admin } from 'kafkajs';
import type { Log } from '../../common/logging.js';
import type { Catalog } from '../../store/store.js';
import type { Reconnecting } from '../kafka-client.js';
import { plainProducer } from '../producer.js';
import type { KafkaSettings } from '../settings.js';
import { countPartitions, ensureTopic, type PartitionEnds, readEnds, TopicFault, type TopicSpec } from '../topics.js';
import { markerRecord } from './records.js';

const KIND = 'cluster';
const NAME = 'inbox';
/** A shard stores `generation * OFFSETS_PER_GENERATION + offset`, so an offset in an earlier topic is never taken for current. */
const OFFSETS_PER_GENERATION = 2 ** 40;
const GO_ON = 'start a node once with --accept-inbox-loss (PERDURE_ACCEPT_INBOX_LOSS=true)';

/**
 * Which topic the cluster reads, of all that may have had the name. kafkajs cannot see a topic's id, so we write a marker
 * and note the first offset that is younger. In the same topic that offset never falls. In a new one it is 0.
 */
interface Identity {
  v: 1;
  generation: number;
  markedAt: number;
  firstAfterMark: number;
  /** Each partition's oldest offset when the cluster adopted the topic. */
  starts: number[];
}

/** The inbox at one moment. */
export interface InboxState {
  /** Add it to a Kafka offset to get the number that a shard stores. */
  base: number;
  partitions: { start: number; low: number; high: number }[];
}

/** Where a shard reads on. */
export interface ResumePoint {
  base: number;
  next: number;
  /** The partition's end. */
  high: number;
}

export interface InboxTopicOptions {
  spec: TopicSpec;
  settings: KafkaSettings;
  admin: Reconnecting<Admin>;
  catalog: Catalog;
  acceptLoss: boolean;
  log: Log;
}

/** Makes sure that the shards' stored offsets still mean what they did. */
export class InboxTopic {
  constructor(private readonly options: InboxTopicOptions) {}

  /** At a node's start: creates or adopts the topic where that is safe or was allowed, and otherwise throws. */
  async prepare(): Promise<void> {
    const { spec, admin, catalog, acceptLoss, log } = this.options;
    const stored = await catalog.get(KIND, NAME);
    const known = stored === undefined ? undefined : (JSON.parse(stored) as Identity);
    const partitions = await admin.use((kafka) => countPartitions(kafka, spec.topic));
    if (partitions !== undefined || (known && !acceptLoss)) this.checkPartitions(partitions);
    await admin.use((kafka) => ensureTopic(kafka, spec));
    if (!known || (acceptLoss && !(await this.matches(known)))) {
      const adopted = await catalog.swap(KIND, NAME, stored, JSON.stringify(await this.mark(known)));
      if (adopted && known) log.warn({ topic: spec.topic }, 'adopted a re-created inbox topic, as allowed');
    }
    await this.inspect();
  }

  /** Throws a `TopicFault` if the topic is not the one that the cluster adopted. */
  async inspect(): Promise<InboxState> {
    const { spec, admin, catalog } = this.options;
    this.checkPartitions(await admin.use((kafka) => countPartitions(kafka, spec.topic)));
    const stored = await catalog.get(KIND, NAME);
    if (stored === undefined) throw new Error("Cassandra has lost the cluster's catalog. Was its keyspace dropped?");
    const identity = JSON.parse(stored) as Identity;
    const ends = await this.ends();
    if (!(await this.matches(identity))) {
      throw new TopicFault(
        `Topic ${spec.topic} was deleted and created again, so commands that were unread in the old one are lost. To go on with the new one, ${GO_ON}.`,
      );
    }
    return {
      base: identity.generation * OFFSETS_PER_GENERATION,
      partitions: ends.map(({ partition, low, high }) => ({ low, high, start: identity.starts[partition] ?? 0 })),
    };
  }

  /** `state` must have been read after `shardOffset` was. */
  resumePoint(state: InboxState, partition: number, shardOffset: number | undefined): ResumePoint {
    const { spec, acceptLoss, log } = this.options;
    const { start, low, high } = state.partitions[partition] as InboxState['partitions'][number];
    const { base } = state;
    const wanted = shardOffset === undefined || shardOffset < base ? start : shardOffset - base;
    if (wanted > high) {
      // The shard had already applied the records that Kafka lost, so it can go on.
      log.error({ topic: spec.topic, partition, wanted, high }, 'Kafka lost records that it had acknowledged');
      return { base, next: high, high };
    }
    if (wanted >= low) return { base, next: wanted, high };
    if (!acceptLoss) {
      throw new TopicFault(
        `Records ${wanted} to ${low - 1} of topic ${spec.topic}, partition ${partition}, expired or were deleted before they were read. Check the topic's retention. To go on without them, restart the nodes once with --accept-inbox-loss (PERDURE_ACCEPT_INBOX_LOSS=true).`,
      );
    }
    log.warn({ topic: spec.topic, partition, from: wanted, to: low - 1 }, 'skipped expired records, as allowed');
    return { base, next: low, high };
  }

  private checkPartitions(count: number | undefined): void {
    const { topic, partitions } = this.options.spec;
    if (count === undefined) {
      throw new TopicFault(
        `Topic ${topic} is gone, with any commands that were unread. Check that these are the right brokers. To create it again, ${GO_ON}.`,
      );
    }
    if (count !== partitions) {
      throw new TopicFault(
        `Topic ${topic} has ${count} partitions, but the cluster has ${partitions} shards, and the two must be equal. Delete the topic, then ${GO_ON}.`,
      );
    }
  }

  private async mark(previous: Identity | undefined): Promise<Identity> {
    const { spec, settings, log } = this.options;
    const starts = (await this.ends()).map(({ low }) => low);
    const now = Date.now();
    const producer = plainProducer(settings, log);
    try {
      const [written] = await producer.use((kafka) => kafka.send({ topic: spec.topic, messages: [markerRecord(now)] }));
      // A topic may be set to stamp records with the broker's time.
      const markedAt = Math.max(now, Number(written?.logAppendTime ?? 0));
      const generation = previous ? previous.generation + 1 : 0;
      return { v: 1, generation, markedAt, firstAfterMark: await this.firstAfter(markedAt), starts };
    } finally {
      producer.close();
    }
  }

  private async matches({ markedAt, firstAfterMark }: Identity): Promise<boolean> {
    return (await this.firstAfter(markedAt)) >= firstAfterMark;
  }

  private async firstAfter(time: number): Promise<number> {
    const { spec, admin } = this.options;
    const offsets = await admin.use((kafka) => kafka.fetchTopicOffsetsByTimestamp(spec.topic, time + 1));
    return Number(offsets.find(({ partition }) => partition === 0)?.offset);
  }

  private ends(): Promise<PartitionEnds[]> {
    const { spec, admin } = this.options;
    return admin.use((kafka) => readEnds(kafka, spec.topic));
  }
}
