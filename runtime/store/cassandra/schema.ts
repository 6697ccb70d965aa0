import { setTimeout as sleep } from 'node:timers/promises';
import { type Backoff, backoffMs } from '../../../sdk/backoff.js';
import { CassandraCatalog } from './catalog.js';
import { isTableNotReady } from './errors.js';
import { Migrator } from './migrator.js';
import type { Session } from './session.js';

/** Statements that are safe to repeat, since a node may die halfway and several may run them at once. */
export type Migration = (table: (name: string) => string) => string[];

/** Entry N leads from version N to N + 1. Released entries never change. */
export const MIGRATIONS: readonly Migration[] = [
  (table) => [
    // Every commit reads its partition first, which levelled compaction keeps in few files.
    `CREATE TABLE IF NOT EXISTS ${table('log')} (
       shard int, slot int, epoch bigint STATIC, head bigint STATIC, seq bigint, writer text, body blob,
       PRIMARY KEY (shard, slot)) WITH compaction = {'class': 'LeveledCompactionStrategy'}`,
    `CREATE TABLE IF NOT EXISTS ${table('documents')} (
       owner text, section text, major bigint, minor bigint, body blob, PRIMARY KEY (owner, section, major, minor))`,
    // A hint that comes back from the dead is harmless, so its tombstones need not wait for a repair.
    `CREATE TABLE IF NOT EXISTS ${table('hints')} (
       lane text, bucket double, position double, key text, run_id text, since double,
       PRIMARY KEY ((lane, bucket), position, key, run_id)) WITH gc_grace_seconds = 86400`,
    `CREATE TABLE IF NOT EXISTS ${table('catalog')} (
       scope text, kind text, name text, body text, version int, writers frozen<list<text>>,
       PRIMARY KEY ((scope, kind), name))`,
  ],
  (table) => [
    // A part that comes back from the dead is below its log's floor, where nothing reads.
    `CREATE TABLE IF NOT EXISTS ${table('node_log_parts')} (
       log text, bucket bigint, position int, body blob, PRIMARY KEY ((log, bucket), position))
       WITH gc_grace_seconds = 86400`,
    `CREATE TABLE IF NOT EXISTS ${table('node_log_markers')} (name text, item text, body text, PRIMARY KEY (name, item))`,
    `CREATE TABLE IF NOT EXISTS ${table('shard_rows')} (shard int PRIMARY KEY, version int, writer text, body text)`,
  ],
];

/** Its tables are created at start, but it is stored only once no node that knows just version 1 may join any more. */
const NODE_LOG_VERSION = 2;
const NODE_LOG_TABLES = ['node_log_parts', 'node_log_markers', 'shard_rows'];

const READABLE_TIMEOUT_MS = 60_000;
const READABLE_BACKOFF: Backoff = { firstMs: 20, longestMs: 1000, jitter: 0.5 };

/** Creates or migrates the keyspace. The version is raised last, so a current one proves that every table exists. */
export async function prepareKeyspace(session: Session, dataCenter: string, migrations = MIGRATIONS): Promise<void> {
  const { keyspace, log } = session.options;
  const catalog = new CassandraCatalog(session, 'store');
  const migrator = new Migrator(session, dataCenter);
  // Cassandra lists a new table before it can be read, so these read the last table of each migration.
  const readVersion = () => catalog.get('schema', 'version');
  const readShardRows = () =>
    session.execute(`SELECT shard FROM ${session.table('shard_rows')} WHERE shard = 0`, [], { prepare: false });
  for (;;) {
    const stored = (await migrator.hasTable('catalog')) ? await ifReadable(readVersion) : undefined;
    const version = Number(stored ?? 0);
    if (version === migrations.length) return;
    const migration = migrations[version];
    if (!migration) {
      throw new Error(
        `The keyspace ${keyspace} has schema version ${stored}, but this Perdure knows only versions up to ` +
          `${migrations.length}. Upgrade Perdure.`,
      );
    }
    const keepsVersion = version + 1 === NODE_LOG_VERSION && migrations.length === NODE_LOG_VERSION;
    if (keepsVersion && (await ifReadable(readShardRows))) return;
    log?.info({ keyspace, version: version + 1 }, 'Migrating the Cassandra schema');
    await migrator.run(migration((name) => session.table(name)));
    if (keepsVersion) return untilReadable(readShardRows);
    await untilReadable(readVersion);
    await catalog.swap('schema', 'version', stored, String(version + 1));
  }
}

export async function raiseToNodeLogVersion(session: Session): Promise<void> {
  const catalog = new CassandraCatalog(session, 'store');
  await catalog.swap('schema', 'version', String(NODE_LOG_VERSION - 1), String(NODE_LOG_VERSION));
}

/** Without blocking repair, a record that one taker of a log has read may be missing for the next. */
export async function checkReadRepair(session: Session): Promise<void> {
  const { keyspace } = session.options;
  const query = 'SELECT * FROM system_schema.tables WHERE keyspace_name = ?';
  type Table = { table_name: string; read_repair?: string | null };
  // Before Cassandra 4 there is no such setting, and repair always blocks.
  for (const { table_name, read_repair } of await session.readNow<Table>(query, [keyspace], { prepare: false })) {
    if (!read_repair || read_repair === 'BLOCKING' || ![...NODE_LOG_TABLES, 'documents'].includes(table_name)) continue;
    throw new Error(
      `The table ${keyspace}.${table_name} has read_repair = '${read_repair}', with which a takeover can lose commits. ` +
        `Run: ALTER TABLE ${session.table(table_name)} WITH read_repair = 'BLOCKING'`,
    );
  }
}

async function ifReadable<Result>(read: () => Promise<Result>): Promise<Result | undefined> {
  try {
    return await read();
  } catch (error) {
    if (!isTableNotReady((error as Error).cause)) throw error;
    return undefined;
  }
}

async function untilReadable(read: () => Promise<unknown>): Promise<void> {
  const deadline = performance.now() + READABLE_TIMEOUT_MS;
  for (let failures = 1; ; failures++) {
    try {
      await read();
      return;
    } catch (error) {
      if (!isTableNotReady((error as Error).cause) || performance.now() >= deadline) throw error;
    }
    await sleep(backoffMs(READABLE_BACKOFF, failures));
  }
}
