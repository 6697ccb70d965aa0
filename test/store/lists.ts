import { newestFirst } from '../../runtime/store/order.js';
import type { Listing, ListRange, Store } from '../../runtime/store/store.js';
import { NOW } from './fixtures.js';

export const idsOf = (runs) => runs.map(({ runId }) => runId);

let namespaces = 0;

/** The lists of a namespace that no other test of this file uses. */
export class TestLists {
  readonly namespace = `lists-${namespaces++}`;

  constructor(public store: Store) {}

  /** A run that started `offset` after `NOW`. */
  run(runId: string, offset: number, terms: string[], more: Partial<Listing> = {}): Listing {
    const position = { namespace: this.namespace, startedAt: NOW + offset, runId };
    return { ...position, terms: ['', ...terms], staleTerms: [], body: `body of ${runId}`, ...more };
  }

  page(term: string, range: Partial<ListRange> = {}) {
    return this.store.readListing({ namespace: this.namespace, term, limit: 100, now: NOW, ...range });
  }

  async all(term: string, { before, limit = 100, ...range }: Partial<ListRange> = {}) {
    const { entries, next } = await this.page(term, { ...range, before, limit });
    if (entries.length > limit) throw new Error(`A page of ${limit} held ${entries.length} runs.`);
    if (next && before && newestFirst(before, next) >= 0) throw new Error('A page made no progress.');
    return next ? [...entries, ...(await this.all(term, { ...range, before: next, limit }))] : entries;
  }

  async ids(term: string, range?: Partial<ListRange>): Promise<string[]> {
    return idsOf(await this.all(term, range));
  }

  async bodies(term: string): Promise<string[]> {
    return (await this.all(term)).map(({ body }) => body);
  }
}
