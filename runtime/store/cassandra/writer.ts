import { Limiter, mapConcurrently } from '../../common/concurrently.js';
import { getOrAdd } from '../../common/maps.js';
import { Gatherer } from './gatherer.js';
import type { Session, Statement } from './session.js';

const BATCH_STATEMENTS = 200;
const BATCH_BYTES = 512 * 1024;

// Together with the reads this is a quarter of a connection's 2,048 streams, and at most 8 MiB ahead of a commit.
const WEIGHT_IN_FLIGHT = 256;
const BYTES_PER_WEIGHT = 32 * 1024;
const STATEMENTS_PER_WEIGHT = 16;
/** One caller takes at most half, so that a large checkpoint does not hold up the other shards'. */
const MUTATIONS_PER_CALLER = 128;

export interface Write extends Statement {
  /** Equal for writes to the same partition of the same table. */
  partition: string;
  /** The size of its body, if it has one. */
  bytes?: number;
}

/** Sends checkpoints' writes, few enough at a time to leave room for commits and reads. */
export class Writer {
  private readonly limiter = new Limiter(WEIGHT_IN_FLIGHT);
  /** The shards of a node checkpoint together, and their nodes of one list are in one partition. */
  private readonly shared = new Gatherer<Write[], void>(
    (all) => byPartition(all, ({ item }) => item),
    (mutations) => this.send(mutations.flat()).then(() => []),
  );

  constructor(private readonly session: Session) {}

  /**
   * In any order, sharing a batch where they share a partition, also with other callers' writes. The writes of one of
   * the `groups` stay together.
   */
  async write(writes: Write[], groups: Write[][] = []): Promise<void> {
    const batches = byPartition([...groups, ...writes.map((write) => [write])], (group) => group);
    await mapConcurrently(batches, MUTATIONS_PER_CALLER, (batch) => this.shared.add(batch.flat()));
  }

  /** Each group is one mutation of one partition. */
  async writeAtomically(groups: Write[][]): Promise<void> {
    await mapConcurrently(groups, MUTATIONS_PER_CALLER, (group) => this.send(group));
  }

  private send(mutation: Write[]): Promise<unknown> {
    const weight = Math.ceil(mutation.length / STATEMENTS_PER_WEIGHT + sizeOf(mutation) / BYTES_PER_WEIGHT);
    return this.limiter.run(() => this.session.mutate(mutation), weight);
  }
}

const sizeOf = (writes: Write[]) => writes.reduce((sum, write) => sum + (write.bytes ?? 0), 0);

/** Makes batches of the items that write to one partition. Batches across partitions would save Cassandra little. */
function byPartition<Item>(items: Item[], writesOf: (item: Item) => Write[]): Item[][] {
  const batches: Item[][] = [];
  const open = new Map<string, { items: Item[]; statements: number; bytes: number }>();
  for (const item of items) {
    const writes = writesOf(item);
    const { partition } = writes[0] as Write;
    const batch = getOrAdd(open, partition, () => ({ items: [], statements: 0, bytes: 0 }));
    if (batch.items.push(item) === 1) batches.push(batch.items);
    batch.statements += writes.length;
    batch.bytes += sizeOf(writes);
    if (batch.statements >= BATCH_STATEMENTS || batch.bytes >= BATCH_BYTES) open.delete(partition);
  }
  return batches;
}
