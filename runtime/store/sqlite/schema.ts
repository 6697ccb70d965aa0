import type { Connection } from './connection.js';
import { PAGE_BYTES } from './wal.js';

/** "Prdr" in ASCII. */
const APPLICATION_ID = 0x50726472;

/** Entry N leads from version N to N + 1. Released entries never change. */
export const MIGRATIONS: readonly string[] = [
  `CREATE TABLE shards (
     shard INTEGER PRIMARY KEY, epoch INTEGER NOT NULL, owner TEXT NOT NULL, checkpoint_seq INTEGER NOT NULL);
   CREATE TABLE checkpoints (shard INTEGER PRIMARY KEY, body TEXT NOT NULL);
   CREATE TABLE log (shard INTEGER NOT NULL, seq INTEGER NOT NULL, body TEXT NOT NULL, PRIMARY KEY (shard, seq));
   CREATE TABLE documents (
     key TEXT NOT NULL, run_id TEXT NOT NULL, last INTEGER NOT NULL, first INTEGER NOT NULL, body TEXT NOT NULL,
     PRIMARY KEY (key, run_id, last, first));
   CREATE TABLE marks (
     key TEXT NOT NULL, request_id TEXT NOT NULL, shard INTEGER NOT NULL, expires_at INTEGER NOT NULL,
     body TEXT NOT NULL, PRIMARY KEY (key, request_id));
   CREATE INDEX marks_by_expiry ON marks (shard, expires_at);
   CREATE TABLE wake_ups (
     shard INTEGER, at INTEGER, key TEXT, run_id TEXT, PRIMARY KEY (shard, at, key, run_id)) WITHOUT ROWID;
   CREATE TABLE backlog (
     shard INTEGER, queue TEXT, position INTEGER, key TEXT, since INTEGER NOT NULL,
     PRIMARY KEY (shard, queue, position, key)) WITHOUT ROWID;
   CREATE TABLE listings (
     namespace TEXT NOT NULL, started_at INTEGER NOT NULL, run_id TEXT NOT NULL, expires_at INTEGER NOT NULL,
     lists TEXT NOT NULL, body TEXT NOT NULL, PRIMARY KEY (namespace, started_at, run_id));
   CREATE INDEX listings_by_expiry ON listings (expires_at);
   CREATE TABLE list_members (
     list TEXT, started_at INTEGER, run_id TEXT, PRIMARY KEY (list, started_at, run_id)) WITHOUT ROWID;
   CREATE TABLE feed (
     shard INTEGER NOT NULL, namespace TEXT NOT NULL, last INTEGER NOT NULL, first INTEGER NOT NULL,
     expires_at INTEGER NOT NULL, body TEXT NOT NULL, PRIMARY KEY (shard, namespace, last, first));
   CREATE INDEX feed_by_expiry ON feed (shard, expires_at);
   CREATE TABLE catalog (kind TEXT, name TEXT, body TEXT NOT NULL, PRIMARY KEY (kind, name)) WITHOUT ROWID;`,
];

/** The schema version, which is 0 for an empty file. Throws for another program's database. */
export function readVersion(connection: Connection): number {
  const file = connection.get<{ id: number; version: number; tables: number }>(
    `SELECT application_id AS id, user_version AS version, (SELECT count(*) FROM sqlite_schema) AS tables
     FROM pragma_application_id, pragma_user_version`,
  );
  if (file?.id === APPLICATION_ID) {
    // The id and the first version are written together.
    if (file.version > 0) return file.version;
    throw new Error(`The database ${connection.path} is damaged: it has no schema version. Restore it from a backup.`);
  }
  if (file?.id === 0 && file.version === 0 && file.tables === 0) return 0;
  throw new Error(`${connection.path} is another program's SQLite database, not Perdure's. Choose another path.`);
}

/** Makes an empty file a database without tables. */
export function writeFirstPage(connection: Connection): void {
  connection.exec(`PRAGMA page_size = ${PAGE_BYTES}; BEGIN IMMEDIATE; COMMIT`);
}

/** Makes the connection durable and the schema current. A file that is refused is left as it was. */
export function prepareDatabase(connection: Connection, migrations = MIGRATIONS): void {
  const version = readVersion(connection);
  if (version > migrations.length) {
    throw new Error(
      `The database ${connection.path} has schema version ${version}, but this Perdure knows only versions up to ` +
        `${migrations.length}. Upgrade Perdure.`,
    );
  }
  // Random keys dirty index pages everywhere. A large cache and a long WAL let many writes share each page's I/O.
  connection.exec(`
    PRAGMA page_size = ${PAGE_BYTES};
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    PRAGMA fullfsync = ON;
    PRAGMA cache_size = -32768;
    PRAGMA wal_autocheckpoint = 8192;
    PRAGMA journal_size_limit = 134217728;`);
  if (version === migrations.length) return;
  connection.transaction(() => {
    for (const migration of migrations.slice(version)) connection.exec(migration);
    connection.exec(`PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${migrations.length}`);
  });
}
