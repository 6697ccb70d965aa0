import type { Warnings } from '../../common/warnings.js';
import { FormatError } from '../format-error.js';
import type { Connection } from './connection.js';
import type { DamagedTables } from './damaged-tables.js';
import { isDamage } from './errors.js';

const WARNING = 'database-damaged';

/** What it means for users that a table was replaced. */
const CONSEQUENCES: Record<string, string> = {
  documents: 'Workflows and schedules that need the damaged page are set aside',
  marks: 'Requests that may repeat one on the damaged page are refused',
  wake_ups: 'Every workflow is checked for a lost timer, but some closed runs may never be deleted',
  backlog: 'Every workflow is checked for a lost task',
  listings: 'Some runs may be missing from lists',
  list_members: 'Some runs may be missing from filtered lists',
  feed: 'Watches and subscriptions that were behind may have missed entries',
};

/** Keeps a damaged page from stopping the calls that do not need it, and reports it. */
export class Damage {
  private warnings: Warnings | undefined;

  /** `onLoss` is told of a table whose rows could not all be copied. */
  constructor(
    private readonly path: string,
    private readonly tables: DamagedTables,
    private readonly onLoss: (table: string, reader: Connection) => void,
  ) {}

  reportTo(warnings: Warnings): void {
    this.warnings = warnings;
    for (const table of this.tables.replaced()) this.warnOfReplaced(table);
  }

  /** For a read whose caller can do without it. A `FormatError` tells it that trying again will not help. */
  refusing<Result>(read: () => Result): Result {
    try {
      return read();
    } catch (error) {
      if (!isDamage(error)) throw error;
      this.warnings?.raise(WARNING, this.path, error.message);
      throw new FormatError(error.message, { cause: error });
    }
  }

  /** For what a shard cannot do without. It is tried again after each damaged table that it meets has been replaced. */
  replacing<Result>(action: () => Result): Result {
    for (const replaced = new Set<string>(); ; ) {
      try {
        return action();
      } catch (error) {
        if (!isDamage(error)) throw error;
        this.warnings?.raise(WARNING, this.path, error.message);
        const { table } = error;
        if (table === undefined || replaced.has(table) || !this.tables.canReplace(table)) throw error;
        this.tables.replace(table, (reader) => this.onLoss(table, reader));
        replaced.add(table);
        this.warnOfReplaced(table);
      }
    }
  }

  private warnOfReplaced(table: string): void {
    const message = `The table ${table} of the database ${this.path} was damaged, and a new one has taken its place.`;
    this.warnings?.raise(WARNING, table, `${message} ${CONSEQUENCES[table]}.`);
  }
}
