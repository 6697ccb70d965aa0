import { FEED_LIFETIME_MS, type FeedEntry } from '../../contracts/reads.js';
import type { Runtime } from '../../contracts/runtime.js';
import { type FeedCursor, readCursor, writeCursor } from './cursor.js';
import { type FeedName, readPosition, ShardFeed } from './shard-feed.js';

const PROGRESS_INTERVAL_MS = 5000;

type Arrival = () => { shard: ShardFeed; page: Awaited<ReturnType<ShardFeed['read']>> };

/** The feeds of all shards as one. Each shard's entries keep their order. */
export class MergedFeed {
  private readonly shards: ShardFeed[];

  private constructor(
    private readonly runtime: Runtime,
    name: FeedName,
    { time, positions }: FeedCursor,
  ) {
    this.shards = positions.map((position, shard) => new ShardFeed(runtime, name, shard, position, time));
  }

  static async open(runtime: Runtime, name: FeedName, from: 'now' | 'listed'): Promise<MergedFeed> {
    const time = runtime.clock.now();
    const shards = Array.from({ length: runtime.info().shardCount }, (_, shard) => shard);
    const positions = await Promise.all(shards.map((shard) => readPosition(runtime, name, shard, from)));
    return new MergedFeed(runtime, name, { time, positions });
  }

  /** Undefined when the cursor is too old, or points past the end, as one from a database since replaced may. */
  static async resume(runtime: Runtime, name: FeedName, text: string): Promise<MergedFeed | undefined> {
    const cursor = readCursor(text);
    if (runtime.clock.now() - cursor.time > FEED_LIFETIME_MS) return undefined;
    const { shards } = await MergedFeed.open(runtime, name, 'now');
    const isReached = (position: number, shard: number) => position <= (shards[shard]?.position ?? -1);
    const fits = cursor.positions.length === shards.length && cursor.positions.every(isReached);
    return fits ? new MergedFeed(runtime, name, cursor) : undefined;
  }

  /** Resumes after the last entry that was given. */
  get cursor(): string {
    const time = this.shards.reduce((oldest, shard) => Math.min(oldest, shard.time), Number.POSITIVE_INFINITY);
    return writeCursor({ time, positions: this.shards.map((shard) => shard.position) });
  }

  /**
   * Gives a frame for each entry that `toFrame` wants, and `progress` when there has been none for a while. A shard is
   * read again only when its last page has been taken. It ends when the reader has fallen too far behind.
   */
  async *frames<Frame>(
    toFrame: (entry: FeedEntry) => Frame | undefined,
    signal: AbortSignal | undefined,
  ): AsyncGenerator<(Frame | { type: 'progress' }) & { cursor: string }, void> {
    const { clock } = this.runtime;
    const arrivals: Arrival[] = [];
    let wake = () => {};
    const arrive = (arrival: Arrival) => {
      arrivals.push(arrival);
      wake();
    };
    const fail = (error: unknown) =>
      arrive(() => {
        throw error;
      });
    const ask = (shard: ShardFeed) => shard.read().then((page) => arrive(() => ({ shard, page })), fail);
    const onAbort = () => wake();
    signal?.addEventListener('abort', onAbort);
    try {
      for (const shard of this.shards) void ask(shard);
      for (let spokeAt = clock.now(); ; ) {
        signal?.throwIfAborted();
        const arrival = arrivals.shift();
        if (!arrival) {
          await new Promise<void>((resolve) => {
            wake = resolve;
          });
          continue;
        }
        const { shard, page } = arrival();
        if (!page) return;
        for (const entry of page.entries) {
          shard.pass(entry);
          const frame = toFrame(entry);
          if (!frame) continue;
          spokeAt = clock.now();
          yield { ...frame, cursor: this.cursor };
        }
        shard.moveTo(page.next);
        void ask(shard);
        if (Math.abs(clock.now() - spokeAt) < PROGRESS_INTERVAL_MS) continue;
        spokeAt = clock.now();
        yield { type: 'progress', cursor: this.cursor };
      }
    } finally {
      signal?.removeEventListener('abort', onAbort);
    }
  }
}
