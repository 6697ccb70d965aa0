import type { SortedList } from './sorted-list.js';

export type Stamped<Row> = Row & { stamp: number };

/** A value, or without a body the record of its deletion. */
export type Cell = Stamped<{ body?: string }>;

/** The higher stamp wins, and on a tie a deletion does, as in Cassandra. */
export function newest(old: Cell | undefined, next: Cell): Cell {
  if (!old || next.stamp > old.stamp) return next;
  return next.stamp === old.stamp && old.body !== undefined ? next : old;
}

export function putUnlessOlder<Key, Row extends Stamped<Key>>(list: SortedList<Key, Row>, row: Row): void {
  const old = list.get(row);
  if (!old || old.stamp <= row.stamp) list.put(row);
}

/** Deletes the rows of a range, except those that were written after `stamp`. */
export function deleteUnlessNewer<Key, Row extends Stamped<Key>>(
  list: SortedList<Key, Row>,
  start: Key,
  inRange: (row: Row) => boolean,
  stamp: number,
): void {
  for (const row of list.range(start, inRange)) if (row.stamp <= stamp) list.delete(row);
}
