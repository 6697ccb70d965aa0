import { heapBytes } from '../../../sdk/heap.js';
import { FEED_LIFETIME_MS, type FeedEntry } from '../../contracts/reads.js';
import type { Runtime } from '../../contracts/runtime.js';
import { type FeedCursor, readCursor, writeCursor } from './cursor.js';
import { handOver, PageHold } from './held-page.js';
import { type FeedName, readPosition, ShardFeed } from './shard-feed.js';

const PROGRESS_INTERVAL_MS = 5000;

/** A watcher keeps no more than this of the pages that wait for their turn. */
const QUEUED_BYTES = 1024 * 1024;

type Page = Awaited<ReturnType<ShardFeed['read']>>;
type Framed<Frame> = (Frame | { type: 'progress' }) & { cursor: string };

/** A shard's answer: its page and the bytes that are held for it, only the size of one that was dropped, or a failure. */
type Arrival = { shard: ShardFeed; bytes: number; page: Page | 'dropped' } | { error: unknown };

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
  ): AsyncGenerator<Framed<Frame>, void> {
    const { clock, memory } = this.runtime;
    const hold = new PageHold(memory, signal);
    const arrivals: Arrival[] = [];
    let dropped = 0;
    let spokeAt = clock.now();
    let wake = () => {};
    const arrive = (arrival: Arrival) => {
      arrivals.push(arrival);
      wake();
    };
    const keep = (shard: ShardFeed, page: Page) => {
      const bytes = page?.entries.length ? heapBytes(page.entries) : 0;
      // After one is dropped all are, so that the wait for its room begins with nothing held.
      const isKept = bytes === 0 || (dropped === 0 && hold.bytes < QUEUED_BYTES && hold.tryAdd(bytes));
      if (!isKept) dropped++;
      arrive({ shard, bytes, page: isKept ? page : 'dropped' });
    };
    const ask = (shard: ShardFeed) =>
      shard.read().then(
        (page) => keep(shard, page),
        (error: unknown) => arrive({ error }),
      );

    /** The frames of the next page, and what to do once they have been taken. */
    const next = async () => {
      while (arrivals.length === 0 && !signal?.aborted) {
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      }
      signal?.throwIfAborted();
      const arrival = arrivals.shift() as Arrival;
      if ('error' in arrival) throw arrival.error;
      const { shard, bytes } = arrival;
      const isDropped = arrival.page === 'dropped';
      const page = arrival.page === 'dropped' ? await hold.readAgain(bytes, () => shard.read()) : arrival.page;
      if (!page) return undefined;
      const frames: Framed<Frame>[] = this.pass(shard, page, toFrame);
      const isQuiet = frames.length === 0 && Math.abs(clock.now() - spokeAt) >= PROGRESS_INTERVAL_MS;
      if (isQuiet) frames.push({ type: 'progress', cursor: this.cursor });
      if (frames.length > 0) spokeAt = clock.now();
      return { frames, shard, bytes: isDropped ? hold.bytes : bytes, isDropped };
    };

    const onAbort = () => wake();
    signal?.addEventListener('abort', onAbort);
    try {
      for (const shard of this.shards) void ask(shard);
      for (let turn = await next(); turn; turn = await next()) {
        yield* handOver(turn.frames);
        hold.release(turn.bytes);
        if (turn.isDropped) dropped--;
        void ask(turn.shard);
      }
    } finally {
      signal?.removeEventListener('abort', onAbort);
      hold.close();
    }
  }

  /** Moves the shard's position past the page. */
  private pass<Frame>(shard: ShardFeed, page: NonNullable<Page>, toFrame: (entry: FeedEntry) => Frame | undefined) {
    const frames: (Frame & { cursor: string })[] = [];
    for (const entry of page.entries) {
      shard.pass(entry);
      const frame = toFrame(entry);
      if (frame) frames.push({ ...frame, cursor: this.cursor });
    }
    shard.moveTo(page.next);
    return frames;
  }
}
