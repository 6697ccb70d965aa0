import type { Log } from '../../common/logging.js';
import type { Catalog } from '../../store/store.js';
import type { KafkaAdmin } from '../admin.js';
import { countPartitions, ensureTopic, TopicFault, type TopicSpec, topicError } from '../topics.js';
import { MARKER_RECORD } from './records.js';
import type { Stamps } from './stamps.js';

const KIND = 'cluster';
const NAME = 'inbox';
const MARKED_PARTITION = 0;
/** A shard stores `generation * OFFSETS_PER_GENERATION + offset`, so an offset in an earlier topic is never taken for current. */
const OFFSETS_PER_GENERATION = 2 ** 40;
const GO_ON = 'start a node once with --accept-inbox-loss (PERDURE_ACCEPT_INBOX_LOSS=true)';

/**
 * Which topic the cluster reads, of all that may have had the name. The versions of Metadata that we speak lack a
 * topic's id, so we write a marker and note the first offset that is younger. In the same topic that offset never falls.
 * In a new one it is 0.
 */
interface Identity {
  v: 1;
  generation: number;
  markedAt: number;
  firstAfterMark: number;
  /** Where each partition is read from, as of when the cluster adopted the topic. */
  starts: number[];
}

interface PartitionState {
  start: number;
  low: number;
  high: number;
}

/** The inbox at one moment. */
export interface InboxState {
  /** Add it to a Kafka offset to get the number that a shard stores. */
  base: number;
  /** One that does not answer has its error, and holds up no other. */
  partitions: (PartitionState | Error)[];
}

/** Where a shard reads on. */
export interface ResumePoint {
  base: number;
  next: number;
  /** The partition's end. */
  high: number;
}

/** One partition has no leader, or a silent one. */
export class PartitionOutage extends Error {
  override readonly name = 'PartitionOutage';
}

export interface InboxTopicOptions {
  spec: TopicSpec;
  admin: KafkaAdmin;
  catalog: Catalog;
  stamps: Stamps;
  acceptLoss: boolean;
  log: Log;
}

export const describeRestore = (topic: string): string =>
  `The keyspace is older than topic ${topic}: it was restored, emptied or has lost writes, and the topic was kept. The topic's later records would make shards drop new messages as repeats. Check that this is the right Cassandra. To go on without the records that the topic holds now, stop all nodes and ${GO_ON}.`;

/** Undefined in a new keyspace. */
export async function storedGeneration(catalog: Catalog): Promise<number | undefined> {
  const stored = await catalog.get(KIND, NAME);
  return stored === undefined ? undefined : (JSON.parse(stored) as Identity).generation;
}

/** Makes sure that the shards' stored offsets still mean what they did. */
export class InboxTopic {
  /** The generation that the topic was last found to be. */
  private matched: number | undefined;

  constructor(private readonly options: InboxTopicOptions) {}

  /** At a node's start: creates or adopts the topic where that is safe or was allowed, and otherwise throws. */
  async prepare(): Promise<void> {
    const { spec, admin, catalog, stamps, acceptLoss, log } = this.options;
    const stored = await catalog.get(KIND, NAME);
    const known = stored === undefined ? undefined : (JSON.parse(stored) as Identity);
    const partitions = await countPartitions(admin, spec.topic);
    if (partitions !== undefined || (known && !acceptLoss)) this.checkPartitions(partitions);
    // Adopting a topic reads every partition's ends, while recognising one takes only its marker.
    await ensureTopic(admin, spec, known && !acceptLoss ? [MARKED_PARTITION] : undefined);
    const ahead = await stamps.aheadOfStore().catch((error) => {
      throw topicError('compare the keyspace with', spec.topic, error);
    });
    if (ahead && !acceptLoss) throw new TopicFault(describeRestore(spec.topic));
    if (ahead || !known || (acceptLoss && !(await this.matches(known)))) {
      const generation = (ahead?.generation ?? known?.generation ?? -1) + 1;
      const identity = await this.mark(generation, ahead ? 'high' : 'low');
      const adopted = await catalog.swap(KIND, NAME, stored, JSON.stringify(identity));
      const done = ahead ? 'skipped an inbox that is newer than the keyspace' : 'adopted a re-created inbox topic';
      if (adopted && (ahead || known)) log.warn({ topic: spec.topic }, `${done}, as allowed`);
    }
    await this.inspect();
  }

  /** Throws a `TopicFault` if the topic is not the one that the cluster adopted. */
  async inspect(): Promise<InboxState> {
    const { spec, admin, catalog } = this.options;
    this.checkPartitions(await admin.countPartitions(spec.topic));
    const stored = await catalog.get(KIND, NAME);
    if (stored === undefined) throw new Error("Cassandra has lost the cluster's catalog. Was its keyspace dropped?");
    const identity = JSON.parse(stored) as Identity;
    const [ends, matches] = await Promise.all([admin.endsOrErrors(spec.topic), this.matches(identity)]);
    if (!matches) {
      throw new TopicFault(
        `Topic ${spec.topic} was deleted and created again, so commands that were unread in the old one are lost. To go on with the new one, ${GO_ON}.`,
      );
    }
    return {
      base: identity.generation * OFFSETS_PER_GENERATION,
      partitions: ends.map((end, partition) =>
        end instanceof Error ? end : { low: end.low, high: end.high, start: identity.starts[partition] ?? 0 },
      ),
    };
  }

  /** Whether a state that was read before `shardOffset` will do, as it does unless the shard has read on since. */
  covers({ base, partitions }: InboxState, partition: number, shardOffset = 0): boolean {
    const known = partitions[partition];
    return known !== undefined && !(known instanceof Error) && shardOffset <= base + known.high;
  }

  /** `state` must have been read after `shardOffset` was, or cover it. */
  resumePoint(state: InboxState, partition: number, shardOffset: number | undefined): ResumePoint {
    const { spec, acceptLoss, log } = this.options;
    const known = state.partitions[partition];
    if (known instanceof Error) throw new PartitionOutage(known.message, { cause: known });
    const { start, low, high } = known as PartitionState;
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

  private async mark(generation: number, from: 'low' | 'high'): Promise<Identity> {
    const { spec, admin } = this.options;
    const starts = (await admin.ends(spec.topic)).map((ends) => ends[from]);
    const now = Date.now();
    // A topic may be set to stamp records with the broker's time.
    const markedAt = Math.max(now, (await admin.append(spec.topic, MARKED_PARTITION, MARKER_RECORD, now)) ?? 0);
    return { v: 1, generation, markedAt, firstAfterMark: await this.firstAfter(markedAt), starts };
  }

  private async matches({ generation, markedAt, firstAfterMark }: Identity): Promise<boolean> {
    const { spec, admin } = this.options;
    const first =
      this.matched === generation
        ? await admin.offsetOrErrorAt(spec.topic, MARKED_PARTITION, markedAt + 1)
        : await this.firstAfter(markedAt);
    // The last verdict stands while the marked partition does not answer, or every shard would need its broker.
    if (first instanceof Error) return true;
    this.matched = first >= firstAfterMark ? generation : undefined;
    return first >= firstAfterMark;
  }

  private async firstAfter(time: number): Promise<number> {
    const { spec, admin } = this.options;
    return (await admin.offsetsAt(spec.topic, time + 1, [MARKED_PARTITION]))[0] as number;
  }
}
