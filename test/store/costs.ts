import cassandra from 'cassandra-driver';
import { afterEach, expect, vi } from 'vitest';

/** Watches what goes through a test keyspace's own session. */
export function useCosts(keyspace) {
  afterEach(() => void vi.restoreAllMocks());

  /** Lets a test step in around each single statement that the store sends. */
  function aroundStatements(intercept) {
    const { client } = keyspace.session;
    const execute = client.execute.bind(client);
    vi.spyOn(client, 'execute').mockImplementation((query, params, options) =>
      intercept((extra) => execute(query, params, { ...options, ...extra }), query, params),
    );
  }

  async function countRequests(action) {
    const spies = ['execute', 'batch'].map((method) => vi.spyOn(keyspace.session.client, method));
    await action();
    const count = spies.flatMap((spy) => spy.mock.calls).length;
    vi.restoreAllMocks();
    return count;
  }

  /** What Cassandra's own tracing says that each query of the action scanned. */
  async function traceScans(action) {
    const traces = [];
    aroundStatements(async (send) => {
      const result = await send({ traceQuery: true });
      traces.push(result.info.traceId);
      return result;
    });
    await action();
    vi.restoreAllMocks();
    const scanOf = async (id) => {
      const query = 'SELECT activity FROM system_traces.events WHERE session_id = ?';
      const events = await keyspace.session.readNow(query, [id], { consistency: cassandra.types.consistencies.one });
      return events.map(({ activity }) => /Read (\d+) live rows and (\d+) tombstone/.exec(activity)).find(Boolean);
    };
    await expect.poll(async () => (await Promise.all(traces.map(scanOf))).every(Boolean)).toBe(true);
    return (await Promise.all(traces.map(scanOf))).map(([, live, dead]) => ({
      live: Number(live),
      dead: Number(dead),
    }));
  }

  return { aroundStatements, countRequests, traceScans };
}
