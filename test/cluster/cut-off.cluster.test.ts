import { afterEach, beforeEach, expect, it, onTestFinished } from 'vitest';
import { portOf, Wire } from '../chaos/wire.js';
import { cassandraHosts } from '../stack/index.js';
import { freePort } from '../stack/ports.js';
import { resultOf, TestCluster } from './harness.js';

let cluster: TestCluster;
beforeEach(() => {
  cluster = new TestCluster(4);
});
afterEach(() => cluster.drop());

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

it('of two nodes that lose only each other, one leaves its shards, callers and workers to the other, and comes back', async () => {
  async function startBehindWire() {
    const port = await freePort();
    const wire = await Wire.to(() => [port]);
    onTestFinished(() => wire.close());
    const node = await cluster.startNode({ PERDURE_PEER_PORT: String(port), PERDURE_PEER_ADVERTISE: wire.address });
    return Object.assign(node, { wire });
  }
  const nodes = await Promise.all([startBehindWire(), startBehindWire()]);
  await cluster.balanced(...nodes);
  // Each task queue has one worker, which begins on a node of its own. So one of them is on the side that leaves.
  let ready = nodes;
  const balancers = await Promise.all(
    nodes.map((first) => Wire.to(() => [portOf((ready.includes(first) ? first : ready[0]).url)])),
  );
  for (const balancer of balancers) onTestFinished(() => balancer.close());
  await Promise.all(
    balancers.map(({ address }, index) => cluster.startWorker(`http://${address}`, '--task-queue', `queue-${index}`)),
  );
  const start = (id, index) => nodes[0].client.start('collect', 2, { id, taskQueue: `queue-${index % 2}` });
  const ids = cluster.idsOnEveryShard('split');
  await Promise.all(ids.map(start));
  const note = ({ client }, input) => Promise.all(ids.map((id) => client.handle(id).signal('note', input)));
  await note(nodes[0], 'before');

  for (const { wire } of nodes) wire.sever();
  const loser = await Promise.any(nodes.map((node) => node.waitFor(/has left its shards/).then(() => node)));
  ready = nodes.filter((node) => node !== loser);
  const [winner] = ready;
  await note(winner, 'during');
  const results = await Promise.all(ids.map((id) => winner.client.handle(id).result()));
  expect(results).toEqual(ids.map(() => ['before', 'during']));
  expect(await winner.client.health()).toMatchObject({ ready: true, ownedShards: [0, 1, 2, 3] });

  // The node closes idle connections now, so each request has its own.
  const ask = async (path) => {
    const response = await fetch(loser.url + path, { headers: { connection: 'close' } });
    return `${response.status} ${await response.text()}`;
  };
  const { node: winnerId } = await winner.client.health();
  expect(await ask('/readyz')).toMatch(/^503 .*cut off from the other nodes/);
  expect(await ask(`/v1/namespaces/default/workflows/${ids[0]}`)).toMatch(RegExp(`^503 .*no link to node ${winnerId}`));
  expect(await ask('/v1/system')).toContain('"kind":"cut-off"');

  for (const { wire } of nodes) wire.mend();
  await cluster.balanced(...nodes);
  await expect.poll(() => loser.client.health()).toMatchObject({ ready: true, warnings: [] });
  expect(winner.output).not.toContain('has left its shards');
});
