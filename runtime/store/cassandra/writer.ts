import { Limiter, mapConcurrently } from '../../common/concurrently.js';
import { getOrAdd } from '../../common/maps.js';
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

  constructor(private readonly session: Session) {}

  /** In any order, sharing a batch where they share a partition. The writes of one of the `groups` stay together. */
  write(writes: Write[], groups: Write[][] = []): Promise<void> {
    return this.writeAtomically(pack(writes, groups));
  }

  /** Each group is one mutation of one partition. */
  async writeAtomically(groups: Write[][]): Promise<void> {
    await mapConcurrently(groups, MUTATIONS_PER_CALLER, (group) => {
      const weight = Math.ceil(group.length / STATEMENTS_PER_WEIGHT + sizeOf(group) / BYTES_PER_WEIGHT);
      return this.limiter.run(() => this.session.mutate(group), weight);
    });
  }
}

const sizeOf = (writes: Write[]) => writes.reduce((sum, write) => sum + (write.bytes ?? 0), 0);

function pack(writes: Write[], groups: Write[][]): Write[][] {
  const batches = groups.map((group) => [...group]);
  const open = new Map(batches.map((batch) => [batch[0]?.partition, { writes: batch, bytes: sizeOf(batch) }]));
  for (const write of writes) {
    const batch = getOrAdd(open, write.partition, () => ({ writes: [], bytes: 0 }));
    if (batch.writes.push(write) === 1) batches.push(batch.writes);
    batch.bytes += write.bytes ?? 0;
    if (batch.writes.length >= BATCH_STATEMENTS || batch.bytes >= BATCH_BYTES) open.delete(write.partition);
  }
  return batches;
}
