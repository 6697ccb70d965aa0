import { timeOf } from '../lists.js';
import { compareSpans, compareText } from '../order.js';
import type { Checkpoint, FeedChunk } from '../store.js';
import { Expiries } from './expiries.js';
import { SortedList } from './sorted-list.js';
import type { Stamped } from './stamped.js';

// Few, so that tests exercise their callers' paging.
const CHUNKS_PER_READ = 4;

type Place = Pick<FeedChunk, 'namespace' | 'first' | 'last'>;

const comparePlaces = (left: Place, right: Place) =>
  compareText(left.namespace, right.namespace) || compareSpans(left, right);

/** One shard's feed. */
export class Feed {
  readonly #chunks = new SortedList<Place, Stamped<FeedChunk>>(comparePlaces);
  readonly #expiries = new Expiries();

  apply({ stamp, feed }: Checkpoint): void {
    for (const chunk of feed) {
      if ((this.#chunks.get(chunk)?.stamp ?? stamp) > stamp) continue;
      const { namespace, first, last } = chunk;
      this.#chunks.put({ ...chunk, stamp });
      this.#expiries.set(JSON.stringify({ namespace, first, last }), chunk.expiresAt);
    }
    for (const place of this.#expiries.takeDue(timeOf({ stamp }))) this.#chunks.delete(JSON.parse(place));
  }

  read(namespace: string, from: number): FeedChunk[] {
    const start = { namespace, first: Number.NEGATIVE_INFINITY, last: from };
    const found = this.#chunks.range(start, (chunk) => chunk.namespace === namespace, CHUNKS_PER_READ);
    return found.map(({ stamp, ...chunk }) => chunk);
  }
}
