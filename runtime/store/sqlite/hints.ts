import { timeOf } from '../lists.js';
import { type BacklogEntry, type Checkpoint, RECHECK, type WakeUp } from '../store.js';
import type { Connection } from './connection.js';

const ADD_WAKE_UP = 'INSERT OR IGNORE INTO wake_ups VALUES (?, ?, ?, ?)';

/** Wake-ups and backlog. */
export class Hints {
  /** A wake-up of this time is still to be read. */
  private unreadAt = 0;

  constructor(private readonly connection: Connection) {}

  apply({ shard, stamp, wakeUps, spentWakeUps, backlog, spentBacklog }: Checkpoint): void {
    const { connection } = this;
    this.unreadAt = Math.max(this.unreadAt, timeOf({ stamp }) + 1);
    connection.insertAll(
      ADD_WAKE_UP,
      wakeUps.map(({ at, key, runId }) => [shard, at, key, runId]),
    );
    connection.insertAll(
      'INSERT OR REPLACE INTO backlog VALUES (?, ?, ?, ?, ?)',
      backlog.map(({ queue, position, key, since }) => [shard, queue, position, key, since]),
    );
    // Spent ranges follow on, so everything below one is spent too, also what an earlier owner left behind.
    connection.run('DELETE FROM wake_ups WHERE shard = ? AND at < ?', shard, spentWakeUps.to);
    for (const { queue, to } of spentBacklog) {
      connection.run('DELETE FROM backlog WHERE shard = ? AND queue = ? AND position < ?', shard, queue, to);
    }
  }

  readWakeUps(shard: number, { at, key, runId }: WakeUp, until: number, limit: number): WakeUp[] {
    const sql = `SELECT at, key, run_id AS runId FROM wake_ups
      WHERE shard = ? AND (at, key, run_id) > (?, ?, ?) AND at < ? ORDER BY at, key, run_id LIMIT ?`;
    this.unreadAt = at + 1;
    const rows = this.connection.all<WakeUp>(sql, shard, at, key, runId, until, limit);
    this.unreadAt = until;
    return rows;
  }

  /** Has the actor loaded, so that it writes its hints again. An embedded runtime has only this one shard. */
  recheck(key: string): void {
    this.connection.run(ADD_WAKE_UP, 0, this.unreadAt, key, RECHECK);
  }

  readBacklog(shard: number, queue: string, from: number, to: number): BacklogEntry[] {
    const sql = `SELECT queue, position, key, since FROM backlog
      WHERE shard = ? AND queue = ? AND position >= ? AND position < ? ORDER BY position, key`;
    return this.connection.all(sql, shard, queue, from, to);
  }
}
