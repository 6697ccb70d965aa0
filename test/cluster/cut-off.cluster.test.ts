import { afterAll, expect, it, onTestFinished } from 'vitest';
import { portOf, Wire } from '../chaos/wire.js';
import { cassandraHosts } from '../stack/index.js';
import { TestCluster } from './harness.js';

const cluster = new TestCluster(4);
afterAll(() => cluster.drop());

it('a node that alone loses Cassandra leaves its shards to the other, serves through it, and comes back', async () => {
  const wire = await Wire.to(() => [portOf(cassandraHosts()[0])]);
  onTestFinished(() => wire.close());
  const nodes = await Promise.all([cluster.startNode({ PERDURE_CASSANDRA_HOSTS: wire.address }), cluster.startNode()]);
  const [cutOff, other] = nodes;
  await cluster.balanced(...nodes);
  await cluster.startWorker(cutOff.url);
  const ids = cluster.idsOnEveryShard('cut');
  const handles = await Promise.all(ids.map((id) => cutOff.client.start('collect', 3, { id })));
  const note = (input) => Promise.all(handles.map((handle) => handle.signal('note', input)));
  const readiness = async () => (await fetch(`${cutOff.url}/readyz`)).status;
  await note('before');

  wire.silence();
  await note('during');
  expect((await other.client.health()).ownedShards).toEqual([0, 1, 2, 3]);
  expect(await readiness()).toBe(503);
  await cutOff.waitFor(/no answer from Cassandra although other nodes do/);

  wire.mend();
  await cluster.balanced(...nodes);
  await expect.poll(readiness).toBe(200);
  await note('after');
  expect(await Promise.all(handles.map((handle) => handle.result()))).toEqual(
    ids.map(() => ['before', 'during', 'after']),
  );
  expect(await cutOff.stop()).toEqual({ code: 0, signal: null });
});
