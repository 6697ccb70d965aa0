import type { BacklogEntry, Checkpoint, WakeUp } from '../store.js';
import type { Connection } from './connection.js';

/** Wake-ups and backlog. */
export class Hints {
  constructor(private readonly connection: Connection) {}

  apply({ shard, wakeUps, spentWakeUps, backlog, spentBacklog }: Checkpoint): void {
    const { connection } = this;
    connection.insertAll(
      'INSERT OR IGNORE INTO wake_ups VALUES (?, ?, ?, ?)',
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
    return this.connection.all(sql, shard, at, key, runId, until, limit);
  }

  readBacklog(shard: number, queue: string, from: number, to: number): BacklogEntry[] {
    const sql = `SELECT queue, position, key, since FROM backlog
      WHERE shard = ? AND queue = ? AND position >= ? AND position < ? ORDER BY position, key`;
    return this.connection.all(sql, shard, queue, from, to);
  }
}
