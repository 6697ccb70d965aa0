import type { BodyOrSize, Checkpoint, HistoryChunk, RunKey } from '../store.js';
import type { Connection } from './connection.js';
import type { DamagedTables } from './damaged-tables.js';
import { takeReadableRows } from './readable-rows.js';

// Actors, runs and history share a table, so that a workflow's rows touch one random index page instead of two.
// Values of `last` that no chunk has tell them apart.
const ACTOR = -2;
const RUN = -1;
/** Hides the actor's or run's rows in a damaged predecessor of the table, from which nothing can be deleted. */
const TOMBSTONE = -3;

const CHUNKS_PER_READ = 16;
const BYTES_PER_READ = 4 * 1024 * 1024;

const PUT = 'INSERT INTO documents VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET body = excluded.body';
const AT_PLACE = 'WHERE key = ? AND run_id = ? AND last = ? AND first = ?';
const DELETE = `DELETE FROM documents ${AT_PLACE}`;

const readsOf = (table: string) => ({
  table,
  get: `SELECT iif(octet_length(body) > ?, octet_length(body), body) AS body FROM ${table} ${AT_PLACE}`,
  // Large bodies are left out, and read one by one until the page is full.
  chunks: `SELECT first, last, iif(octet_length(body) <= ${BYTES_PER_READ / CHUNKS_PER_READ}, body, NULL) AS body
    FROM ${table} WHERE key = ? AND run_id = ? AND last >= ? ORDER BY last, first LIMIT ${CHUNKS_PER_READ}`,
});

type Table = ReturnType<typeof readsOf>;

/** Made once, because statements are looked up by their text. */
const ONLY_CURRENT = [readsOf('documents')];

export class Documents {
  constructor(
    private readonly connection: Connection,
    private readonly damaged: DamagedTables,
  ) {}

  apply({ history, runs, expiredRuns, actors }: Checkpoint): void {
    const { connection } = this;
    const needsTombstones = this.tables().length > 1;
    for (const { key, runId, last, first, body } of history) connection.run(PUT, key, runId, last, first, body);
    for (const { key, runId, body } of runs) connection.run(PUT, key, runId, RUN, 0, body);
    for (const { key, runId } of expiredRuns) {
      connection.run('DELETE FROM documents WHERE key = ? AND run_id = ? AND last >= ?', key, runId, RUN);
      if (needsTombstones) connection.run(PUT, key, runId, TOMBSTONE, 0, '');
    }
    for (const { key, body } of actors) {
      if (body === undefined) connection.run(DELETE, key, '', ACTOR, 0);
      else connection.run(PUT, key, '', ACTOR, 0, body);
      if (body === undefined && needsTombstones) connection.run(PUT, key, '', TOMBSTONE, 0, '');
    }
  }

  readActor(key: string, maxBytes?: number): BodyOrSize | undefined {
    return this.readNewest({ key, runId: '' }, ACTOR, maxBytes);
  }

  readRun(run: RunKey, maxBytes?: number): BodyOrSize | undefined {
    return this.readNewest(run, RUN, maxBytes);
  }

  readHistory(run: RunKey, from: number): HistoryChunk[] {
    const start = Math.max(from, 0);
    let chunks: HistoryChunk[] = [];
    for (const table of this.tablesFor(run)) {
      const earlier = this.readChunks(table, run, start);
      if (earlier[0]) chunks = earlier;
      if (earlier[0] && earlier[0].first <= start) break;
    }
    return chunks;
  }

  /** Gives `take` the key of every actor that can be found, perhaps twice. */
  takeActorKeys(reader: Connection, take: (key: string) => void): void {
    const order = ['key', 'run_id', 'last', 'first'];
    for (const { table } of this.tables()) {
      const takeActor = ({ key, last }: Record<string, unknown>) => last === ACTOR && take(key as string);
      takeReadableRows(reader, { table, columns: order.join(), order }, takeActor);
    }
  }

  private tables(): Table[] {
    const names = this.damaged.withPredecessors('documents');
    return names.length === 1 ? ONLY_CURRENT : names.map(readsOf);
  }

  /** Newest first, as far as the one in which the actor or run was deleted. */
  private *tablesFor(run: RunKey): Generator<Table> {
    const tables = this.tables();
    for (const table of tables) {
      yield table;
      if (table === tables.at(-1) || this.read(table, run, TOMBSTONE, 0) !== undefined) return;
    }
  }

  private readNewest(run: RunKey, last: number, maxBytes?: number): BodyOrSize | undefined {
    for (const table of this.tablesFor(run)) {
      const body = this.read(table, run, last, 0, maxBytes);
      if (body !== undefined) return body;
    }
    return undefined;
  }

  private readChunks(table: Table, run: RunKey, from: number): HistoryChunk[] {
    type Row = { first: number; last: number; body: string | null };
    const chunks: HistoryChunk[] = [];
    let bytes = 0;
    for (const { first, last, body: small } of this.connection.read<Row>(table.chunks, run.key, run.runId, from)) {
      const body = small ?? (this.read(table, run, last, first) as string);
      chunks.push({ first, last, body });
      bytes += body.length;
      if (bytes >= BYTES_PER_READ) break;
    }
    return chunks;
  }

  private read(table: Table, { key, runId }: RunKey, last: number, first: number, maxBytes = Number.MAX_SAFE_INTEGER) {
    return this.connection.read<{ body: BodyOrSize }>(table.get, maxBytes, key, runId, last, first)[0]?.body;
  }
}
