import { expect, it, vi } from 'vitest';
import { useKeyspace } from '../../../test/store/cassandra.js';
import { range, TestShard } from '../../../test/store/fixtures.js';
import { Migrator } from './migrator.js';
import { MIGRATIONS, prepareKeyspace } from './schema.js';

// The tests follow one keyspace through its life, because creating one is slow.
const keyspace = useKeyspace();
const name = keyspace.options.keyspace;
const replication = async () =>
  (await keyspace.select('SELECT replication FROM system_schema.keyspaces WHERE keyspace_name = ?', name))[0]
    ?.replication;
const newLog = () => ({ debug() {}, info: vi.fn(), warn() {}, error() {} });

it('creates nothing for a replication or a data centre that cannot work', async () => {
  await expect(keyspace.open({ replication: 30 })).rejects.toThrow(/Replication 30 needs that many Cassandra nodes/);
  await expect(keyspace.open({ replication: { "o'where": 1 } })).rejects.toThrow(/"o'where", which has 0/);
  await expect(keyspace.open({ dataCenter: 'nowhere' })).rejects.toThrow(new RegExp(`nowhere.*${keyspace.dataCenter}`));
  expect(await replication()).toBeUndefined();
});

it('lets several nodes create it together', async () => {
  const openAndWrite = async () => {
    const shard = await TestShard.acquire(await keyspace.open({ replication: { [keyspace.dataCenter]: 1 } }));
    await shard.commit('first');
    return shard;
  };
  const shards = await Promise.all(range(6).map(openAndWrite));
  for (const { id } of shards) expect((await shards[0].store.acquire(id, 'next')).head).toBe(1);
  expect(await replication()).toMatchObject({ [keyspace.dataCenter]: '1' });
});

it('has tables whose reads wait only briefly for a silent replica', async () => {
  const tables = await keyspace.select(
    'SELECT speculative_retry FROM system_schema.tables WHERE keyspace_name = ?',
    name,
  );
  expect(tables.map((table) => table.speculative_retry)).toEqual(Array(7).fill('MIN(99p,200ms)'));
});

it('changes nothing when it is current', async () => {
  const log = newLog();
  await keyspace.open({ log, replication: 30 });
  expect(log.info).not.toHaveBeenCalled();
});

it('finishes the work of a node that died halfway', async () => {
  await keyspace.select(
    "DELETE FROM $.catalog WHERE scope = 'store' AND kind = 'schema' AND name = 'version' IF EXISTS",
  );
  await keyspace.session.execute(`DROP TABLE ${name}.hints`, [], { prepare: false, readTimeout: 60_000 });
  const log = newLog();
  expect(await (await keyspace.open({ log })).readBacklog(0, 'queue', 0, 1)).toEqual([]);
  expect(log.info).toHaveBeenCalledOnce();
});

it('copes with a table that is listed but cannot be read yet', async () => {
  await keyspace.session.execute(`DROP TABLE ${name}.catalog`, [], { prepare: false, readTimeout: 60_000 });
  const listed = vi.spyOn(Migrator.prototype, 'hasTable').mockResolvedValueOnce(true);
  expect(await (await keyspace.open()).catalog.list('kind')).toEqual([]);
  listed.mockRestore();
});

it('is migrated by several nodes together, and then refused by an older program', async () => {
  const later = [...MIGRATIONS, (table) => [`CREATE TABLE IF NOT EXISTS ${table('later')} (id int PRIMARY KEY)`]];
  await Promise.all(range(3).map(() => prepareKeyspace(keyspace.session, keyspace.dataCenter, later)));
  expect(await keyspace.select('SELECT * FROM $.later')).toEqual([]);
  await expect(keyspace.open()).rejects.toThrow(
    `${name} has schema version ${later.length}, but this Perdure knows only`,
  );
});
