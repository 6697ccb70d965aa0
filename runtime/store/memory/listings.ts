import { getOrAdd, pairKey } from '../../common/maps.js';
import { NEVER, pageOf, wallTimeOf } from '../lists.js';
import { newestFirst } from '../order.js';
import type { Checkpoint, Listing, ListPage, ListPosition, ListRange } from '../store.js';
import { Expiries } from './expiries.js';
import { SortedList } from './sorted-list.js';

/** How long the stamp of a dropped listing still makes a late write lose. */
const TOMBSTONE_LIFETIME_MS = 24 * 3_600_000;

type List = SortedList<ListPosition, Listing>;

export class Listings {
  readonly #lists = new Map<string, List>();
  readonly #runs = new Map<string, { stamp: number; listing?: Listing }>();
  readonly #expiries = new Map<number, Expiries>();

  apply({ shard, stamp, lead, listings }: Checkpoint): void {
    const expiries = getOrAdd(this.#expiries, shard, () => new Expiries());
    for (const listing of listings) {
      const { namespace, startedAt, runId } = listing;
      const id = pairKey(namespace, `${startedAt}:${runId}`);
      if ((this.#runs.get(id)?.stamp ?? stamp) > stamp) continue;
      this.#runs.set(id, { stamp, listing });
      expiries.set(id, listing.expiresAt);
      this.#leave(listing, listing.staleTerms);
      for (const term of listing.terms) {
        getOrAdd(this.#lists, pairKey(namespace, term), (): List => new SortedList(newestFirst)).put(listing);
      }
    }
    const now = wallTimeOf({ stamp, lead });
    for (const id of expiries.takeDue(now)) {
      const run = this.#runs.get(id);
      if (run?.listing) {
        this.#leave(run.listing, run.listing.terms);
        run.listing = undefined;
        expiries.set(id, now + TOMBSTONE_LIFETIME_MS);
      } else {
        this.#runs.delete(id);
      }
    }
  }

  read({ namespace, term, before, since = Number.NEGATIVE_INFINITY, limit, now }: ListRange): ListPage {
    const list = this.#lists.get(pairKey(namespace, term));
    const start = before ?? { startedAt: NEVER, runId: '' };
    // The range may begin with `before` itself, and one more shows whether the list goes on.
    const range = list?.range(start, ({ startedAt }) => startedAt >= since, limit + 2) ?? [];
    const found = range.filter((listing) => newestFirst(start, listing) < 0);
    return pageOf(found, { limit, now }, ({ body }) => body);
  }

  #leave(listing: Listing, terms: string[]): void {
    for (const term of terms) {
      const name = pairKey(listing.namespace, term);
      const list = this.#lists.get(name);
      list?.delete(listing);
      if (list?.isEmpty) this.#lists.delete(name);
    }
  }
}
