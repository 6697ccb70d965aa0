import cassandra from 'cassandra-driver';
import { afterEach, expect, it, vi } from 'vitest';
import { Migrator } from './migrator.js';
import { prepareKeyspace } from './schema.js';
import { Session } from './session.js';

const { ResponseError } = cassandra.errors;
const { serverError } = cassandra.types.responseErrorCodes;
const UNKNOWN_TABLE = 'java.lang.IllegalArgumentException: Unknown CF 523d0430-189e-11e8-bb8e-799e790a6720';

afterEach(() => void vi.restoreAllMocks());

/** Another node has just created every table, and the first three reads of one of them fail. */
function keyspaceWhere(table, message) {
  vi.spyOn(Migrator.prototype, 'hasTable').mockResolvedValue(true);
  vi.spyOn(Migrator.prototype, 'run').mockResolvedValue();
  const reads = [];
  const execute = async (query) => {
    if (query.includes(`.${table} `)) {
      reads.push(reads.length < 3 ? 'failed' : 'answered');
      if (reads.at(-1) === 'failed') throw new ResponseError(serverError, message);
    }
    return { rows: query.includes('.catalog ') ? [{ body: '1', version: 1, writers: [] }] : [] };
  };
  const session = new Session({ execute } as never, { hosts: ['cassandra'], keyspace: 'shop' });
  return { reads, prepare: () => prepareKeyspace(session, 'dc1') };
}

it.each(['catalog', 'shard_rows'])('waits until %s, which Cassandra lists already, can be read', async (table) => {
  const { reads, prepare } = keyspaceWhere(table, UNKNOWN_TABLE);
  await prepare();
  expect(reads).toContain('answered');
});

it.each(['catalog', 'shard_rows'])('fails on any other server error from %s', async (table) => {
  const { reads, prepare } = keyspaceWhere(table, 'java.lang.NullPointerException');
  await expect(prepare()).rejects.toThrow(/refused a request: java.lang.NullPointerException/);
  expect(reads).toEqual(['failed']);
});
