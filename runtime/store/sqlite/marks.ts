import type { Checkpoint, Mark } from '../store.js';
import type { Connection } from './connection.js';
import type { DamagedTables } from './damaged-tables.js';

const PUT = 'INSERT OR REPLACE INTO marks VALUES (?, ?, ?, ?, ?)';
const getFrom = (table: string) =>
  `SELECT key, request_id AS requestId, body, expires_at AS expiresAt FROM ${table} WHERE key = ? AND request_id = ?`;

export class Marks {
  constructor(
    private readonly connection: Connection,
    private readonly damaged: DamagedTables,
  ) {}

  apply({ shard, stamp, marks }: Checkpoint): void {
    for (const { key, requestId, expiresAt, body } of marks) {
      this.connection.run(PUT, key, requestId, shard, expiresAt, body);
    }
    this.connection.run('DELETE FROM marks WHERE shard = ? AND expires_at < ?', shard, Math.floor(stamp / 1000));
  }

  read(key: string, requestIds: string[]): Mark[] {
    const newestFirst = this.damaged.withPredecessors('marks').map(getFrom);
    return [...new Set(requestIds)].flatMap((requestId) => {
      for (const sql of newestFirst) {
        const mark = this.connection.get<Mark>(sql, key, requestId);
        if (mark) return [mark];
      }
      return [];
    });
  }
}
