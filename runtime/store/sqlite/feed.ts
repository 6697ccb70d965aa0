import { timeOf } from '../lists.js';
import type { Checkpoint, FeedChunk } from '../store.js';
import type { Connection } from './connection.js';

const CHUNKS_PER_READ = 8;

const GET = `SELECT namespace, first, last, expires_at AS expiresAt, body FROM feed
  WHERE shard = ? AND namespace = ? AND last >= ? ORDER BY last, first LIMIT ${CHUNKS_PER_READ}`;

export class Feed {
  constructor(private readonly connection: Connection) {}

  apply({ shard, stamp, feed }: Checkpoint): void {
    const { connection } = this;
    for (const { namespace, last, first, expiresAt, body } of feed) {
      connection.run(
        'INSERT OR REPLACE INTO feed VALUES (?, ?, ?, ?, ?, ?)',
        shard,
        namespace,
        last,
        first,
        expiresAt,
        body,
      );
    }
    connection.run('DELETE FROM feed WHERE shard = ? AND expires_at <= ?', shard, timeOf({ stamp }));
  }

  read(shard: number, namespace: string, from: number): FeedChunk[] {
    return this.connection.all(GET, shard, namespace, from);
  }
}
