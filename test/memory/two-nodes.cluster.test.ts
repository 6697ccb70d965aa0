import { afterAll, expect, test } from 'vitest';
import { TestCluster } from '../cluster/harness.js';
import { WORKFLOWS } from '../gateway/harness.js';
import { gather, inTurns, LARGE, LARGE_COUNT, measured, seen, startWorker, statusesOf } from './loads.js';

/** The clients of Kafka and Cassandra take some of it. */
const HEAP = { NODE_OPTIONS: '--max-old-space-size=128' };
const cluster = new TestCluster(64);
afterAll(() => cluster.drop());

test('two small nodes pass a backlog, a fan-out and a history over their link, and one inherits all 64 shards', async () => {
  const [near, far] = [await cluster.startNode(HEAP), await cluster.startNode(HEAP)];
  await cluster.balanced(near, far);
  const { client } = near;
  await inTurns(LARGE_COUNT, (index) => client.start(measured, LARGE, { id: `w${index}` }), 4);
  const worker = await startWorker(near.url);
  const results = await inTurns(LARGE_COUNT, (index) => client.handle(`w${index}`).result());
  expect(results).toEqual(Array(LARGE_COUNT).fill(LARGE.length));

  const id = cluster.idsOnEveryShard('wide')[(await far.client.health()).ownedShards[0]];
  const handle = await client.start(gather, 30, { id });
  await expect.poll(() => handle.query(seen).catch(() => 0), { interval: 500 }).toBe(30);
  const statuses = await statusesOf(30, (index) => `${near.url}${WORKFLOWS}/${id}/history?from=${31 + index}`);
  expect(statuses.filter((status) => status !== 429)).toEqual([200]);

  // A new worker needs the whole history, which the other node relays.
  await worker.shutdown();
  await startWorker(near.url);
  expect(await handle.query(seen)).toBe(30);
  expect(await far.stop('SIGKILL')).toMatchObject({ signal: 'SIGKILL' });
  expect(await handle.query(seen)).toBe(30);
});
