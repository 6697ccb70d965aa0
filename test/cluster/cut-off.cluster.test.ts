import { afterAll, expect, it, onTestFinished } from 'vitest';
import { portOf, Wire } from '../chaos/wire.js';
import { cassandraHosts } from '../stack/index.js';
import { resultOf, TestCluster } from './harness.js';

const cluster = new TestCluster(4);
afterAll(() => cluster.drop());

it('a node that alone loses Cassandra leaves its shards and triggers to the other, serves through it, and comes back', async () => {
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
  const topic = await cluster.createTopic('in', 2);
  await other.client.triggers.create('echo', { topic, workflow: 'echo', idFrom: 'key' });
  async function triggerReaders() {
    const { groups } = await cluster.admin.listGroups();
    const groupIds = groups.map(({ groupId }) => groupId).filter((id) => id.startsWith(`${cluster.name}.trigger.`));
    const [group] = (await cluster.admin.describeGroups(groupIds)).groups;
    return group?.state === 'Stable' ? group.members.length : undefined;
  }
  async function expectTriggerToFlow(when, readers) {
    await expect.poll(triggerReaders, { timeout: 30_000, interval: 200 }).toBe(readers);
    const records = [0, 1].map((partition) => ({ partition, key: `${when}-${partition}`, value: `${partition}` }));
    await cluster.produce(records, topic);
    expect(await Promise.all(records.map(({ key }) => resultOf(other.client, key)))).toEqual([0, 1]);
  }
  await expectTriggerToFlow('before', 2);
  await note('before');

  wire.silence();
  await note('during');
  expect((await other.client.health()).ownedShards).toEqual([0, 1, 2, 3]);
  expect(await readiness()).toBe(503);
  await cutOff.waitFor(/no answer from Cassandra although other nodes do/);
  await expectTriggerToFlow('during', 1);

  wire.mend();
  await cluster.balanced(...nodes);
  await expect.poll(readiness).toBe(200);
  await expectTriggerToFlow('after', 2);
  await note('after');
  expect(await Promise.all(handles.map((handle) => handle.result()))).toEqual(
    ids.map(() => ['before', 'during', 'after']),
  );
  expect(await cutOff.stop()).toEqual({ code: 0, signal: null });
});
