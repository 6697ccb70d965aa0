import type { Stage } from '../../stage.js';
import { ORIGIN } from '../../world/world.js';

/** The inbox topic: a log for each shard. It keeps a producer's order, but loses some records and repeats others. */
export class Inbox {
  readonly partitions: { records: object[]; lastArrival: number }[];
  /** Called when a partition has grown. */
  onAppend: (partition: number) => void;

  constructor(private readonly stage: Stage) {
    this.partitions = Array.from({ length: stage.shardCount }, () => ({ records: [], lastArrival: 0 }));
  }

  /** Gives the time until the record is acknowledged, which it is even if it is lost. */
  produce({ partition: number, key = null, value, headers = {} }, what = 'record'): number {
    const { world, weather } = this.stage;
    const partition = this.partitions[number];
    partition.lastArrival = Math.max(partition.lastArrival + 0.001, world.now + weather.latency());
    const delay = partition.lastArrival - world.now;
    const name = world.note && `to shard ${number}, ${value.toString('utf8', 0, 200)}`;
    if (weather.strikes('lostRecord')) {
      world.fault(`lost ${what}`, name);
      return delay;
    }
    const stored = { key, value, headers: {}, timestamp: String(ORIGIN + Math.floor(world.now)) };
    for (const header in headers) stored.headers[header] = Buffer.from(headers[header]);
    const append = () => {
      partition.records.push({ ...stored, offset: String(partition.records.length) });
      this.onAppend(number);
    };
    world.after(delay, append);
    if (weather.strikes('duplicateRecord')) {
      world.fault('duplicate record', name);
      world.after(weather.lateness(), append);
    }
    return delay;
  }
}
