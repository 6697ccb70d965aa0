import type { BodyOrSize, Checkpoint, HistoryChunk, RunKey } from '../store.js';
import type { Connection } from './connection.js';

// Actors, runs and history share a table, so that a workflow's rows touch one random index page instead of two.
// Two values of `last` that no chunk has tell them apart.
const ACTOR = -2;
const RUN = -1;

const CHUNKS_PER_READ = 16;
const BYTES_PER_READ = 4 * 1024 * 1024;

const PUT = 'INSERT INTO documents VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET body = excluded.body';
const AT_PLACE = 'FROM documents WHERE key = ? AND run_id = ? AND last = ? AND first = ?';
const GET = `SELECT iif(octet_length(body) > ?, octet_length(body), body) AS body ${AT_PLACE}`;
const DELETE = `DELETE ${AT_PLACE}`;
// Large bodies are left out, and read one by one until the page is full.
const CHUNKS = `SELECT first, last, iif(octet_length(body) <= ${BYTES_PER_READ / CHUNKS_PER_READ}, body, NULL) AS body
  FROM documents WHERE key = ? AND run_id = ? AND last >= ? ORDER BY last, first LIMIT ${CHUNKS_PER_READ}`;

export class Documents {
  constructor(private readonly connection: Connection) {}

  apply({ history, runs, expiredRuns, actors }: Checkpoint): void {
    const { connection } = this;
    for (const { key, runId, last, first, body } of history) connection.run(PUT, key, runId, last, first, body);
    for (const { key, runId, body } of runs) connection.run(PUT, key, runId, RUN, 0, body);
    for (const { key, runId } of expiredRuns) {
      connection.run('DELETE FROM documents WHERE key = ? AND run_id = ? AND last >= ?', key, runId, RUN);
    }
    for (const { key, body } of actors) {
      if (body === undefined) connection.run(DELETE, key, '', ACTOR, 0);
      else connection.run(PUT, key, '', ACTOR, 0, body);
    }
  }

  readActor(key: string, maxBytes?: number): BodyOrSize | undefined {
    return this.read(key, '', ACTOR, 0, maxBytes);
  }

  readRun({ key, runId }: RunKey, maxBytes?: number): BodyOrSize | undefined {
    return this.read(key, runId, RUN, 0, maxBytes);
  }

  readHistory({ key, runId }: RunKey, from: number): HistoryChunk[] {
    const rows = this.connection.read<{ first: number; last: number; body: string | null }>(
      CHUNKS,
      key,
      runId,
      Math.max(from, 0),
    );
    const chunks: HistoryChunk[] = [];
    let bytes = 0;
    for (const { first, last, body: small } of rows) {
      const body = small ?? (this.read(key, runId, last, first) as string);
      chunks.push({ first, last, body });
      bytes += body.length;
      if (bytes >= BYTES_PER_READ) break;
    }
    return chunks;
  }

  private read(key: string, runId: string, last: number, first: number, maxBytes = Number.MAX_SAFE_INTEGER) {
    return this.connection.read<{ body: BodyOrSize }>(GET, maxBytes, key, runId, last, first)[0]?.body;
  }
}
