import type { ListPosition } from './store.js';

export const compareText = (left: string, right: string) => (left < right ? -1 : left > right ? 1 : 0);

export function newestFirst(left: ListPosition, right: ListPosition): number {
  return right.startedAt - left.startedAt || compareText(right.runId, left.runId);
}

/** The order of history and feed chunks. */
export function compareSpans(left: { first: number; last: number }, right: { first: number; last: number }): number {
  return left.last - right.last || left.first - right.first;
}
