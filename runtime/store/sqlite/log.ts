import type { Checkpoint, LogRecord, Ownership } from '../store.js';
import type { Connection } from './connection.js';

const RAISE_EPOCH = `INSERT INTO shards VALUES (?, 1, ?, 0)
  ON CONFLICT DO UPDATE SET epoch = epoch + 1, owner = excluded.owner`;
// The head is not stored, so that a commit changes no row but its own.
const APPEND = `INSERT INTO log SELECT shard, ?, ? FROM shards WHERE shard = ? AND epoch = ?
  AND coalesce((SELECT max(seq) FROM log WHERE log.shard = shards.shard), checkpoint_seq) = ?`;

/** Each shard's fence, checkpoint and the records beyond it. */
export class ShardLogs {
  constructor(private readonly connection: Connection) {}

  acquire(shard: number, owner: string): Ownership {
    const { connection } = this;
    connection.run(RAISE_EPOCH, shard, owner);
    const { epoch, seq } = this.readShard(shard);
    const checkpoint = this.readCheckpoint(shard)?.body;
    const records = connection.all<LogRecord>('SELECT seq, body FROM log WHERE shard = ? ORDER BY seq', shard);
    return { epoch, head: records.at(-1)?.seq ?? seq, checkpoint, records };
  }

  commit(shard: number, epoch: number, { seq, body }: LogRecord): boolean {
    return this.connection.run(APPEND, seq, body, shard, epoch, seq - 1) === 1;
  }

  readCheckpoint(shard: number): Pick<Checkpoint, 'seq' | 'body'> | undefined {
    const sql = 'SELECT checkpoint_seq AS seq, body FROM checkpoints JOIN shards USING (shard) WHERE shard = ?';
    return this.connection.get(sql, shard);
  }

  owns(shard: number, epoch: number): boolean {
    return this.readShard(shard).epoch === epoch;
  }

  /** Makes this the shard's checkpoint, unless a later one is. Tells whether it did. */
  advance({ shard, seq, body }: Checkpoint): boolean {
    if (seq < this.readShard(shard).seq) return false;
    this.connection.run('UPDATE shards SET checkpoint_seq = ? WHERE shard = ?', seq, shard);
    this.connection.run('INSERT OR REPLACE INTO checkpoints VALUES (?, ?)', shard, body);
    this.connection.run('DELETE FROM log WHERE shard = ? AND seq <= ?', shard, seq);
    return true;
  }

  private readShard(shard: number): { epoch: number; seq: number } {
    const sql = 'SELECT epoch, checkpoint_seq AS seq FROM shards WHERE shard = ?';
    return this.connection.get(sql, shard) ?? { epoch: 0, seq: 0 };
  }
}
