import { cachedListId, listId, NEVER, pageOf, wallTimeOf } from '../lists.js';
import type { Checkpoint, ListPage, ListPosition, ListRange } from '../store.js';
import type { Connection } from './connection.js';
import type { Parameter } from './driver.js';

/** The list of all runs is the `listings` table itself. */
const ALL = '';
/** Beyond as many as a checkpoint adds. After a long stop, dropping them all at once would stall the shard. */
const DROPS_PER_CHECKPOINT = 10_000;
const ROWS_PER_READ = 1000;

const PUT = `INSERT INTO listings VALUES (?, ?, ?, ?, ?, ?)
  ON CONFLICT DO UPDATE SET expires_at = excluded.expires_at, lists = excluded.lists, body = excluded.body`;
const JOIN = 'INSERT OR IGNORE INTO list_members VALUES (?, ?, ?)';
const LEAVE = 'DELETE FROM list_members WHERE list = ? AND started_at = ? AND run_id = ?';
const DROP = `DELETE FROM listings WHERE rowid IN (SELECT rowid FROM listings WHERE expires_at <= ? LIMIT ?)
  RETURNING started_at AS startedAt, run_id AS runId, lists`;

const selectFrom = (source: string) => `SELECT started_at AS startedAt, run_id AS runId, expires_at AS expiresAt,
  listings.rowid AS row FROM ${source} AND (started_at, run_id) < (?, ?) AND started_at >= ?
  ORDER BY started_at DESC, run_id DESC LIMIT ?`;
const READ_ALL = selectFrom('listings WHERE namespace = ?');
// CROSS JOIN makes SQLite walk the members, not the namespace.
const READ_LIST = selectFrom(
  'list_members CROSS JOIN listings USING (started_at, run_id) WHERE list = ? AND namespace = ?',
);

type Found = ListPosition & { expiresAt: number; row: number };

/** A run's body is stored once. Each list holds only its members' positions, so that starts append to it. */
export class Listings {
  constructor(private readonly connection: Connection) {}

  apply({ stamp, lead, listings }: Checkpoint): void {
    const { connection } = this;
    const idOf = cachedListId();
    const rows: Parameter[][] = [];
    const members: Parameter[][] = [];
    for (const { namespace, startedAt, runId, terms, staleTerms, body, expiresAt = NEVER } of listings) {
      const lists = terms.filter((term) => term !== ALL).map((term) => idOf(namespace, term));
      rows.push([namespace, startedAt, runId, expiresAt, lists.join(), body]);
      for (const term of staleTerms) connection.run(LEAVE, idOf(namespace, term), startedAt, runId);
      for (const list of lists) members.push([list, startedAt, runId]);
    }
    connection.insertAll(PUT, rows);
    connection.insertAll(JOIN, members);
    const most = listings.length + DROPS_PER_CHECKPOINT;
    for (const dropped of connection.all<ListPosition & { lists: string }>(DROP, wallTimeOf({ stamp, lead }), most)) {
      for (const list of dropped.lists.split(',')) connection.run(LEAVE, list, dropped.startedAt, dropped.runId);
    }
  }

  read(range: ListRange): ListPage {
    const limit = Math.min(range.limit, ROWS_PER_READ);
    const bodyOf = ({ row }: Found) =>
      this.connection.get<{ body: string }>('SELECT body FROM listings WHERE rowid = ?', row)?.body as string;
    return pageOf(this.find(range, limit + 1), { limit, now: range.now }, bodyOf);
  }

  private find({ namespace, term, before, since = -NEVER }: ListRange, limit: number): Found[] {
    const bounds = [before?.startedAt ?? NEVER, before?.runId ?? '', since, limit];
    return term === ALL
      ? this.connection.all(READ_ALL, namespace, ...bounds)
      : this.connection.all(READ_LIST, listId(namespace, term), namespace, ...bounds);
  }
}
