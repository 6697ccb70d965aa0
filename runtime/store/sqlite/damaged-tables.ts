import { getOrAdd } from '../../common/maps.js';
import { Connection } from './connection.js';
import type { Parameter } from './driver.js';
import { takeReadableRows } from './readable-rows.js';

/** A row that is missing from these would change an answer, so reads go on to the damaged table and may fail there. */
const READ_THROUGH = ['documents', 'marks'];
/** These are read in ranges, which one damaged page would stop. What can be read of them is copied. */
const COPIED = ['wake_ups', 'backlog', 'listings', 'list_members', 'feed'];

const DAMAGED_NAME = /^(\w+)_damaged_(\d+)$/;

/**
 * SQLite can neither write to a damaged page nor free it. So a table that has one is renamed, and kept as it is, and a
 * new table takes its place.
 */
export class DamagedTables {
  /** The names that each table's damaged predecessors have, newest first. */
  private readonly predecessors = new Map<string, string[]>();

  constructor(private readonly connection: Connection) {
    const tables = connection.all<{ name: string }>(
      "SELECT name FROM sqlite_schema WHERE type = 'table' ORDER BY rowid",
    );
    for (const { name } of tables) {
      const [, table] = DAMAGED_NAME.exec(name) ?? [];
      if (table) getOrAdd(this.predecessors, table, () => []).unshift(name);
    }
  }

  replaced(): string[] {
    return [...this.predecessors.keys()];
  }

  /** The table and its damaged predecessors, newest first. */
  withPredecessors(table: string): string[] {
    return [table, ...(this.predecessors.get(table) ?? [])];
  }

  /** The others hold acknowledged work that is nowhere else. */
  canReplace(table: string): boolean {
    return READ_THROUGH.includes(table) || COPIED.includes(table);
  }

  /** `onLoss` runs in the same transaction if rows were left behind. It must use `reader` for what may be damaged. */
  replace(table: string, onLoss: (reader: Connection) => void): void {
    const { connection } = this;
    const generation = this.withPredecessors(table).length;
    const newName = `${table}_damaged_${generation}`;
    const definitions = connection.all<{ type: string; name: string; sql: string }>(
      "SELECT type, name, sql FROM sqlite_schema WHERE tbl_name = ? AND sql NOT NULL ORDER BY type = 'index'",
      table,
    );
    // A transaction that has met damage can write no more. Until the commit, this connection sees the old table.
    const reader = new Connection(connection.path, { readOnly: true });
    try {
      connection.transaction(() => {
        connection.exec(`ALTER TABLE ${table} RENAME TO ${newName}`);
        for (const { type, name, sql } of definitions) {
          // An index stays with the renamed table, and keeps its name.
          connection.exec(type === 'index' ? sql.replace(name, `${name}_${generation}`) : sql);
        }
        const hasRowIds = !definitions[0]?.sql.includes('WITHOUT ROWID');
        if (COPIED.includes(table) && !this.copy(reader, table, hasRowIds)) onLoss(reader);
      });
    } finally {
      reader.close();
    }
    getOrAdd(this.predecessors, table, () => []).unshift(newName);
  }

  /** Tells whether every row was copied. */
  private copy(reader: Connection, table: string, hasRowIds: boolean): boolean {
    const all = reader.all<{ name: string; pk: number }>('SELECT name, pk FROM pragma_table_info(?)', table);
    const names = all.map(({ name }) => name);
    const key = all.filter(({ pk }) => pk > 0).sort((left, right) => left.pk - right.pk);
    const order = hasRowIds ? ['rowid'] : key.map(({ name }) => name);
    const insert = `INSERT OR IGNORE INTO ${table} VALUES (${names.map(() => '?')})`;
    return takeReadableRows(reader, { table, columns: hasRowIds ? 'rowid, *' : '*', order }, (row) =>
      this.connection.run(insert, ...names.map((name) => row[name] as Parameter)),
    );
  }
}
