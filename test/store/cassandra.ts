import { randomBytes } from 'node:crypto';
import { afterAll, beforeAll } from 'vitest';
import { connect } from '../../runtime/store/cassandra/connect.js';
import { openCassandraStore } from '../../runtime/store/cassandra/index.js';
import { Session } from '../../runtime/store/cassandra/session.js';
import { cassandraHosts } from '../stack/addresses.js';

/** A keyspace name for this file or suite, with a direct connection. Everything is closed and dropped afterwards. */
export function useKeyspace() {
  const options = { hosts: cassandraHosts(), keyspace: `store_${randomBytes(6).toString('hex')}` };
  const opened = [];
  const keyspace = {
    options,
    session: undefined as Session,
    dataCenter: '',
    async open(overrides = {}) {
      const store = await openCassandraStore({ ...options, ...overrides });
      opened.push(store);
      return store;
    },
    /** `$` stands for the keyspace. */
    select: (query, ...params) => keyspace.session.readNow(query.replace('$', options.keyspace), params),
  };
  beforeAll(async () => {
    const { client, dataCenter } = await connect(options);
    Object.assign(keyspace, { session: new Session(client, options), dataCenter });
  });
  afterAll(async () => {
    await Promise.all(opened.map((store) => store.close()));
    await keyspace.session.execute(`DROP KEYSPACE IF EXISTS ${options.keyspace}`, [], {
      prepare: false,
      readTimeout: 60_000,
    });
    await keyspace.session.close();
  });
  return keyspace;
}
