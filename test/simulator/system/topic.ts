import type { Envelope } from '../../../runtime/contracts/inbox.js';
import type { Stage } from '../stage.js';

/** The inbox: a log for each shard. It keeps a producer's order, but loses some records and repeats others. */
export class Topic {
  private readonly partitions: { records: string[]; lastArrival: number; readers: Set<() => void> }[];

  constructor(private readonly stage: Stage) {
    this.partitions = Array.from({ length: stage.shardCount }, () => ({
      records: [],
      lastArrival: 0,
      readers: new Set(),
    }));
  }

  /** Without an envelope it is a record that no one understands. */
  produce(shard: number, envelope: Envelope | undefined): void {
    const { world, weather } = this.stage;
    const name = `to shard ${shard}, ${envelope?.command.requestId ?? JSON.stringify(envelope?.via)}`;
    if (weather.strikes('lostRecord')) {
      world.fault(envelope?.via ? 'lost outbox record' : 'lost record', name);
      return;
    }
    const partition = this.partitions[shard];
    const record = JSON.stringify(envelope ?? null);
    const append = () => {
      partition.records.push(record);
      for (const wake of partition.readers) wake();
    };
    partition.lastArrival = Math.max(partition.lastArrival + 0.001, world.now + weather.latency());
    world.after(partition.lastArrival - world.now, append);
    if (!weather.strikes('duplicateRecord')) return;
    world.fault('duplicate record', name);
    world.after(weather.lateness(), append);
  }

  /** Gives `take` every record from `offset` on, a few at a time. Returns a function that stops it. */
  consume(shard: number, offset: number, node, take: (envelope: Envelope | undefined, offset: number) => void) {
    const { world, weather } = this.stage;
    const { records, readers } = this.partitions[shard];
    let next = offset;
    let fetching = false;
    const deliver = () => {
      fetching = false;
      for (let left = world.random.integer(1, 20); left > 0 && next < records.length && readers.has(wake); left--) {
        take(JSON.parse(records[next]) ?? undefined, next++);
      }
      wake();
    };
    const wake = () => {
      if (fetching || next >= records.length || !readers.has(wake)) return;
      fetching = true;
      world.after(weather.latency(), deliver, node);
    };
    readers.add(wake);
    wake();
    return () => void readers.delete(wake);
  }
}
