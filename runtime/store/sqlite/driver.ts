import { createRequire } from 'node:module';

export type Parameter = string | number | Buffer;

/** What `node:sqlite` and better-sqlite3 have in common. */
export interface Database {
  exec(sql: string): unknown;
  prepare(sql: string): {
    run(...parameters: Parameter[]): { changes: number | bigint };
    all(...parameters: Parameter[]): unknown[];
  };
  close(): unknown;
}

export type Driver = (path: string, readOnly: boolean) => Database;

export function loadDriver(candidates = [loadBuiltIn, loadAddon]): Driver {
  let cause: unknown;
  for (const load of candidates) {
    try {
      return load();
    } catch (error) {
      cause = error;
    }
  }
  throw new Error(
    `Embedded mode needs SQLite, but Node.js ${process.versions.node} has no node:sqlite and better-sqlite3 did not ` +
      'load. Use Node.js 22.13 or later, or run "npm install better-sqlite3@12" with install scripts allowed.',
    { cause },
  );
}

function loadBuiltIn(): Driver {
  const { emitWarning } = process;
  // Loading is synchronous, so the only warning that this hides is the module's own "experimental".
  process.emitWarning = () => {};
  try {
    const { DatabaseSync } = process.getBuiltinModule('node:sqlite');
    return (path, readOnly) => new DatabaseSync(path, { readOnly });
  } finally {
    process.emitWarning = emitWarning;
  }
}

function loadAddon(): Driver {
  const Addon: new (path: string, options: object) => Database = createRequire(import.meta.url)('better-sqlite3');
  // The compiled part loads with the first database, and is missing if the install script was skipped.
  new Addon(':memory:', {}).close();
  return (path, readonly) => new Addon(path, { readonly });
}
