import type { Checkpoint, Mark } from '../store.js';
import type { Connection } from './connection.js';

const PUT = 'INSERT OR REPLACE INTO marks VALUES (?, ?, ?, ?, ?)';
const GET =
  'SELECT key, request_id AS requestId, body, expires_at AS expiresAt FROM marks WHERE key = ? AND request_id = ?';

export class Marks {
  constructor(private readonly connection: Connection) {}

  apply({ shard, stamp, marks }: Checkpoint): void {
    for (const { key, requestId, expiresAt, body } of marks) {
      this.connection.run(PUT, key, requestId, shard, expiresAt, body);
    }
    this.connection.run('DELETE FROM marks WHERE shard = ? AND expires_at < ?', shard, Math.floor(stamp / 1000));
  }

  read(key: string, requestIds: string[]): Mark[] {
    return [...new Set(requestIds)].flatMap((requestId) => this.connection.all<Mark>(GET, key, requestId));
  }
}
