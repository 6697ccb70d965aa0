import type { Connection } from './connection.js';
import type { Parameter } from './driver.js';
import { isDamage } from './errors.js';

const ROWS_PER_READ = 64;

type Row = Record<string, Parameter>;

/**
 * Gives `take` the rows of a damaged table that can be reached from either end of `order`, which is a unique key. Tells
 * whether those were all.
 */
export function takeReadableRows(
  connection: Connection,
  { table, columns, order }: { table: string; columns: string; order: string[] },
  take: (row: Row) => void,
): boolean {
  function walk(direction: 'ASC' | 'DESC'): boolean {
    const beyond = `WHERE (${order}) ${direction === 'ASC' ? '>' : '<'} (${order.map(() => '?')})`;
    const sorted = `ORDER BY ${order.map((column) => `${column} ${direction}`)} LIMIT ?`;
    const passed = new Set<string>();
    let after: Parameter[] = [];
    for (let limit = ROWS_PER_READ; ; ) {
      let rows: Row[];
      try {
        const sql = `SELECT ${columns} FROM ${table} ${after.length > 0 ? beyond : ''} ${sorted}`;
        rows = connection.all<Row>(sql, ...after, limit);
      } catch (error) {
        if (!isDamage(error)) throw error;
        if (limit === 1) return false;
        limit = 1;
        continue;
      }
      const last = rows.at(-1);
      if (!last) return true;
      for (const row of rows) take(row);
      after = order.map((column) => last[column] as Parameter);
      // A page whose keys are out of order would lead round in a circle.
      if (passed.size === passed.add(JSON.stringify(after)).size) return false;
    }
  }
  return walk('ASC') || walk('DESC');
}
