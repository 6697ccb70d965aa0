import { hash } from 'node:crypto';
import { getOrAdd, pairKey } from '../common/maps.js';
import type { Checkpoint, ListPage, ListPosition, ListRange } from './store.js';

/** The expiry of an open run. It is stored. */
export const NEVER = Number.MAX_SAFE_INTEGER;

/** A page of a list ends once its bodies are this long. */
export const CHARACTERS_PER_PAGE = 4 * 1024 * 1024;

export type Written = Pick<Checkpoint, 'stamp' | 'lead'>;

export const timeOf = ({ stamp }: Pick<Checkpoint, 'stamp'>) => Math.floor(stamp / 1000);

/** Listings expire by this, and marks and feeds by `timeOf`. */
export const wallTimeOf = (written: Written) => timeOf(written) - (written.lead ?? 0);

export const positionOf = ({ startedAt, runId }: ListPosition): ListPosition => ({ startedAt, runId });

/** A short name for a term, which may take kilobytes. It is stored. */
export function listId(namespace: string, term: string): string {
  return hash('sha256', pairKey(namespace, term), 'base64url').slice(0, 16);
}

/** A `listId` for one checkpoint, whose runs mostly share their terms. */
export function cachedListId(): typeof listId {
  const namespaces = new Map<string, Map<string, string>>();
  return (namespace, term) => {
    const ids = getOrAdd(namespaces, namespace, () => new Map<string, string>());
    return getOrAdd(ids, term, () => listId(namespace, term));
  };
}

/** Makes a page of the start of a list. `found` must be longer than `limit` if the list is. */
export function pageOf<Found extends ListPosition & { expiresAt?: number }>(
  found: Found[],
  { limit, now }: Pick<ListRange, 'limit' | 'now'>,
  bodyOf: (run: Found) => string,
): ListPage {
  const entries: ListPage['entries'] = [];
  let characters = 0;
  for (const [index, run] of found.entries()) {
    const previous = found[index - 1];
    if (previous && (index >= limit || characters >= CHARACTERS_PER_PAGE))
      return { entries, next: positionOf(previous) };
    if ((run.expiresAt ?? NEVER) <= now) continue;
    const body = bodyOf(run);
    entries.push({ ...positionOf(run), body });
    characters += body.length;
  }
  return { entries };
}
