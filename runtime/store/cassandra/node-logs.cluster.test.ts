import { describe, expect, it, vi } from 'vitest';
import { useKeyspace } from '../../../test/store/cassandra.js';
import { describeNodeLog } from '../../../test/store/node-log-users.js';
import { describeNodeLogContract } from '../../../test/store/node-logs.js';
import { MIGRATIONS, prepareKeyspace } from './schema.js';

const keyspace = useKeyspace();

describeNodeLog(async () => {
  const store = await keyspace.open();
  return { store, nodeLogs: store.nodeLogs };
});

// Second, because it leaves rows that a node cannot read, and then no node dares to delete a log.
describeNodeLogContract(async () => (await keyspace.open()).nodeLogs);

describe('the schema', () => {
  const change = (statement) =>
    keyspace.session.execute(statement.replace('$', keyspace.options.keyspace), [], {
      prepare: false,
      readTimeout: 60_000,
    });
  const startOldNode = () => prepareKeyspace(keyspace.session, keyspace.dataCenter, MIGRATIONS.slice(0, 1));

  it('lets nodes of the first release start until its version is raised', async () => {
    const { nodeLogs } = await keyspace.open();
    await startOldNode();
    await nodeLogs.raiseSchemaVersion();
    await nodeLogs.raiseSchemaVersion();
    await expect(startOldNode()).rejects.toThrow('has schema version 2');
    const log = { debug() {}, info: vi.fn(), warn() {}, error() {} };
    await keyspace.open({ log });
    expect(log.info).not.toHaveBeenCalled();
  });

  it('is refused without blocking read repair', async () => {
    await change("ALTER TABLE $.node_log_parts WITH read_repair = 'NONE'");
    await expect(keyspace.open()).rejects.toThrow(/node_log_parts has read_repair = 'NONE'.*ALTER TABLE/);
  });
});
