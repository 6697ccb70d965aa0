import { FEED_LIFETIME_MS, type FeedEntry, type Reads } from '../../contracts/reads.js';
import type { Runtime } from '../../contracts/runtime.js';

export interface FeedName {
  namespace: string;
  /** Without it, the changes of runs. */
  topic?: string;
}

/** Short enough that a browser, which cannot ping, hears from a quiet stream in time. */
const READ_WAIT_MS = 10_000;
const RENEWAL_INTERVAL_MS = 60_000;

type Page = Reads['feed'][1];

const readsInFlight = new WeakMap<Runtime, Map<string, Promise<Page>>>();

/** Watchers that have caught up all wait at the same position, so they share one read. */
function readShared(runtime: Runtime, { namespace, topic }: FeedName, shard: number, from: number): Promise<Page> {
  const reads = readsInFlight.get(runtime) ?? new Map<string, Promise<Page>>();
  readsInFlight.set(runtime, reads);
  const key = `${shard}/${from}/${namespace}/${topic ?? ''}`;
  const read =
    reads.get(key) ??
    runtime.router
      .read({ kind: 'feed', namespace, topic, shard, from, wait: READ_WAIT_MS })
      .finally(() => reads.delete(key));
  reads.set(key, read);
  return read;
}

export async function readPosition(runtime: Runtime, name: FeedName, shard: number, from: 'now' | 'listed') {
  return (await runtime.router.read({ kind: 'feed', ...name, shard, from, wait: 0 })).next;
}

/** One watcher's place in one shard's feed. */
export class ShardFeed {
  /** Where the feed ended at some time. An empty page alone does not tell whether the watcher has caught up. */
  private landmark: { position: number; time: number } | undefined;

  constructor(
    private readonly runtime: Runtime,
    private readonly name: FeedName,
    private readonly shard: number,
    public position: number,
    /** No entry from `position` on is older. */
    public time: number,
  ) {}

  /** Undefined when entries from here on may have been dropped. */
  async read(): Promise<Page | undefined> {
    const { runtime, name, shard } = this;
    const now = runtime.clock.now();
    if (now - Math.max(this.time, this.landmark?.time ?? 0) > RENEWAL_INTERVAL_MS) {
      this.landmark = { position: await readPosition(runtime, name, shard, 'now'), time: now };
      this.moveTo(this.position);
    }
    return now - this.time > FEED_LIFETIME_MS ? undefined : readShared(runtime, name, shard, this.position);
  }

  /** An entry from when a clock was ahead must not prolong the cursor's life. */
  pass(entry: FeedEntry): void {
    this.time = Math.max(this.time, Math.min(entry.at, this.runtime.clock.now()));
    this.moveTo(entry.position + 1);
  }

  moveTo(position: number): void {
    this.position = position;
    if (this.landmark && position >= this.landmark.position) this.time = Math.max(this.time, this.landmark.time);
  }
}
