import { CassandraCatalog } from './catalog.js';
import { isInvalidRequest } from './errors.js';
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
];

/** Creates or migrates the keyspace. The version is raised last, so a current one proves that every table exists. */
export async function prepareKeyspace(session: Session, dataCenter: string, migrations = MIGRATIONS): Promise<void> {
  const { keyspace, log } = session.options;
  const catalog = new CassandraCatalog(session, 'store');
  const migrator = new Migrator(session, dataCenter);
  // Cassandra lists a new table before it can be read. Creating it again waits for that.
  const readVersion = () =>
    catalog.get('schema', 'version').catch((error: Error) => {
      if (!isInvalidRequest(error.cause)) throw error;
      return undefined;
    });
  for (;;) {
    const stored = (await migrator.hasTable('catalog')) ? await readVersion() : undefined;
    const version = Number(stored ?? 0);
    if (version === migrations.length) return;
    const migration = migrations[version];
    if (!migration) {
      throw new Error(
        `The keyspace ${keyspace} has schema version ${stored}, but this Perdure knows only versions up to ` +
          `${migrations.length}. Upgrade Perdure.`,
      );
    }
    log?.info({ keyspace, version: version + 1 }, 'Migrating the Cassandra schema');
    await migrator.run(migration((name) => session.table(name)));
    await catalog.swap('schema', 'version', stored, String(version + 1));
  }
}
