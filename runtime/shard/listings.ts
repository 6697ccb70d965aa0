import type { ListedRun } from '../../sdk/protocol/search.js';
import { termsOf } from '../store/listing-terms.js';
import type { Listing } from '../store/store.js';
import { encode, type StoredFeedEntry } from './format.js';

type RunEntry = Extract<StoredFeedEntry, { run: ListedRun }>;

/**
 * Each run's last entry, with the lists that it has left. A run that began among these entries was never listed, and so
 * needs nothing deleted, unless an earlier owner had the entries: those below `inherited`.
 */
export function listingsOf(entries: StoredFeedEntry[], inherited: number): Listing[] {
  const runs = new Map<string, { last: RunEntry; listedAs: ListedRun[] }>();
  for (const entry of entries) {
    if (!('run' in entry) || entry.isSuperseded) continue;
    const known = runs.get(entry.run.runId);
    const listedAs = known?.listedAs ?? [];
    if (entry.was && (!known || known.last.position < inherited)) {
      listedAs.push({ ...entry.run, ...entry.was } as ListedRun);
    }
    runs.set(entry.run.runId, { last: entry, listedAs });
  }
  return [...runs.values()].map(({ last: { namespace, run, expiresAt }, listedAs }) => {
    const terms = termsOf(run);
    const staleTerms = [...new Set(listedAs.flatMap(termsOf))].filter((term) => !terms.includes(term));
    return { namespace, startedAt: run.startedAt, runId: run.runId, terms, staleTerms, body: encode(run), expiresAt };
  });
}
