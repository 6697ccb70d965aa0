import { getOrAdd } from '../../common/maps.js';
import { type Database, type Driver, loadDriver, type Parameter } from './driver.js';
import { explained } from './errors.js';

const ROWS_PER_INSERT = 50;

let driver: Driver | undefined;

/** One open database file, with cached statements and errors that name it. */
export class Connection {
  readonly #database: Database;
  readonly #statements = new Map<string, ReturnType<Database['prepare']>>();
  #closed = false;
  #isReading = false;

  constructor(
    readonly path: string,
    { readOnly = false, busyTimeoutMs = 5000 } = {},
  ) {
    driver ??= loadDriver();
    const open = driver;
    this.#database = explained(path, () => open(path, readOnly));
    this.exec(`PRAGMA busy_timeout = ${busyTimeoutMs}`);
  }

  exec(sql: string): void {
    this.#endReading();
    explained(this.path, () => this.#open().exec(sql));
  }

  /** Returns the number of rows changed. */
  run(sql: string, ...parameters: Parameter[]): number {
    this.#endReading();
    return Number(explained(this.path, () => this.#prepare(sql).run(...parameters.map(toStored)), sql).changes);
  }

  /** Runs an `INSERT` whose `VALUES` is one row of parameters for all `rows`, many at a time, which is faster. */
  insertAll(sql: string, rows: Parameter[][]): void {
    const many = sql.replace(/\([?, ]+\)/, (row) => Array(ROWS_PER_INSERT).fill(row).join());
    let next = 0;
    for (; next + ROWS_PER_INSERT <= rows.length; next += ROWS_PER_INSERT) {
      this.run(many, ...([] as Parameter[]).concat(...rows.slice(next, next + ROWS_PER_INSERT)));
    }
    for (const row of rows.slice(next)) this.run(sql, ...row);
  }

  all<Row>(sql: string, ...parameters: Parameter[]): Row[] {
    const rows = explained(this.path, () => this.#prepare(sql).all(...parameters.map(toStored)), sql);
    return rows.map(fromStored) as Row[];
  }

  get<Row>(sql: string, ...parameters: Parameter[]): Row | undefined {
    return this.all<Row>(sql, ...parameters)[0];
  }

  /**
   * Like `all`, for frequent reads outside a transaction. Taking and releasing the file's lock costs more than a
   * lookup, so they share one read transaction until the next write or the end of this turn of the event loop.
   */
  read<Row>(sql: string, ...parameters: Parameter[]): Row[] {
    if (!this.#isReading) {
      this.run('BEGIN');
      this.#isReading = true;
      setImmediate(() => this.#endReading());
    }
    return this.all(sql, ...parameters);
  }

  transaction<Result>(action: () => Result): Result {
    this.run('BEGIN IMMEDIATE');
    try {
      const result = action();
      this.run('COMMIT');
      return result;
    } catch (error) {
      this.#rollBack();
      throw error;
    }
  }

  close(): void {
    if (this.#closed) return;
    this.#endReading();
    this.#closed = true;
    explained(this.path, () => this.#database.close());
  }

  #endReading(): void {
    if (!this.#isReading) return;
    this.#isReading = false;
    this.#rollBack();
  }

  #rollBack(): void {
    try {
      this.run('ROLLBACK');
    } catch {
      // After a full disk or an I/O error, SQLite has rolled back by itself.
    }
  }

  #open(): Database {
    if (this.#closed) throw new Error('it is closed.');
    return this.#database;
  }

  #prepare(sql: string) {
    const database = this.#open();
    return getOrAdd(this.#statements, sql, () => database.prepare(sql));
  }
}

/** `node:sqlite` cuts text off at a NUL when reading, so such text is stored as a blob, whichever driver runs. */
function toStored(value: Parameter): Parameter {
  return typeof value === 'string' && value.includes('\0') ? Buffer.from(value) : value;
}

function fromStored(stored: unknown): unknown {
  const row: Record<string, unknown> = { ...(stored as object) };
  for (const column in row) {
    const value = row[column];
    if (value instanceof Uint8Array) row[column] = Buffer.from(value.buffer, value.byteOffset, value.length).toString();
  }
  return row;
}
