import type { Catalog } from '../../store/store.js';
import type { KafkaAdmin } from '../admin.js';
import { isRetriable } from '../kafka-errors.js';

/** A kind of its own, since the entries of a kind contend with each other. */
const KIND = 'inbox stamp';
const NAME = 'count';

/** How far the store had got when the inbox topic was last in use. */
interface Stamp {
  /** Which of the topics that had the inbox's name the store was following. */
  generation: number;
  count: number;
}

export interface StampsOptions {
  admin: Pick<KafkaAdmin, 'committedMetadata' | 'commitMetadata'>;
  catalog: Catalog;
  groupId: string;
  topic: string;
  /** The stored one. Undefined in a new keyspace. */
  generation(): Promise<number | undefined>;
}

function parse(text: string | undefined): Stamp | undefined {
  const [, generation, count] = /^generation (\d+), count (\d+)$/.exec(text ?? '') ?? [];
  return count === undefined ? undefined : { generation: Number(generation), count: Number(count) };
}

/**
 * Tells whether the store has gone back in time while the inbox topic has not. Nodes raise a count in the store, and
 * then copy it to Kafka, so Kafka's is never the higher unless the store was restored. The copy is a consumer group's
 * commit, which Kafka deletes with the topic. The shards' offsets would not do: operators may move the group's.
 */
export class Stamps {
  constructor(private readonly options: StampsOptions) {}

  /** Kafka's stamp, if the store is behind it. A Kafka that refuses to keep stamps has none. */
  async aheadOfStore(): Promise<Stamp | undefined> {
    const { admin, catalog, groupId, topic, generation } = this.options;
    // Kafka's comes first, so that another node's renewal in between cannot look like a restore.
    const stamp = parse(
      await admin.committedMetadata(groupId, topic).catch((error) => (isRetriable(error) ? Promise.reject(error) : '')),
    );
    if (!stamp) return undefined;
    const stored = (await generation()) ?? -1;
    if (stamp.generation !== stored) return stamp.generation > stored ? stamp : undefined;
    return stamp.count > Number((await catalog.get(KIND, NAME)) ?? 0) ? stamp : undefined;
  }

  /** Makes every snapshot so far count as behind. Call it only when the store is not, or the evidence is lost. */
  async renew(): Promise<void> {
    const { admin, catalog, groupId, topic, generation } = this.options;
    const [current, stored] = await Promise.all([generation(), catalog.get(KIND, NAME)]);
    const count = Number(stored ?? 0) + 1;
    // If the swap fails, another node is renewing it right now.
    if (current === undefined || !(await catalog.swap(KIND, NAME, stored, String(count)))) return;
    await admin.commitMetadata(groupId, topic, `generation ${current}, count ${count}`);
  }
}
