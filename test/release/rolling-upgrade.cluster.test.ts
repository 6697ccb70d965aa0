import { expect, it, onTestFinished } from 'vitest';
import { TestCluster, type TestNode } from '../cluster/harness.js';
import { Application } from './application.js';
import { installRelease } from './install.js';
import { expectedLedger, expectedResult, Load } from './load.js';

const HELD = { PERDURE_MAX_FEATURE_LEVEL: '1' };

const release = await installRelease();

const levelOf = async ({ client }: TestNode) => (await client.health()).featureLevel;

/** Until `node` has looked at the group, and found that `other` alone keeps the level down. */
async function waitsFor(node: TestNode, other: TestNode): Promise<void> {
  await node.waitFor(new RegExp(`"nodes":\\["${(await other.client.health()).node}"\\].*the feature level stays`));
}

/** For each shard, the node into whose log it commits. */
async function logWriters({ cql, name }: TestCluster) {
  const { rows } = await cql.execute(`SELECT shard, body FROM ${name}.shard_rows`);
  return Object.fromEntries(rows.map(({ shard, body }) => [shard, JSON.parse(body).source.node]));
}

async function ringHeads({ cql, name }: TestCluster) {
  const { rows } = await cql.execute(`SELECT DISTINCT shard, head FROM ${name}.log`);
  return Object.fromEntries(rows.map(({ shard, head }) => [shard, Number(head)]));
}

it('a cluster of the release is upgraded, rolled back and upgraded again under load, and its users notice nothing', async () => {
  const cluster = new TestCluster(6);
  onTestFinished(() => cluster.drop());
  const startOld = () => cluster.startNode({}, release.command);
  // One after the other, since a node of the release can fail on a table that another is just creating.
  const nodes = [await startOld(), await startOld()];
  await cluster.balanced(...nodes);
  // Each balancer prefers another node, so that both nodes have callers and workers.
  const routes = [nodes, nodes.toReversed()].map((inOrder) => inOrder.map(({ url }) => url));
  const application = new Application(release);
  const load = new Load(
    await Promise.all(routes.map(async (urls) => application.connect(await application.balancer(urls)))),
  );
  await load.progress();

  async function replace(index: number, start: () => Promise<TestNode>): Promise<void> {
    const old = nodes[index];
    expect(await old.stop()).toEqual({ code: 0, signal: null });
    for (const urls of routes) urls.splice(urls.indexOf(old.url), 1);
    nodes[index] = await start();
    for (const urls of routes) urls.push(nodes[index].url);
    await cluster.balanced(...nodes);
    await load.progress();
  }

  // Every node is new, but one holds the level.
  await replace(0, () => cluster.startNode(HELD));
  await replace(1, () => cluster.startNode());
  await waitsFor(nodes[1], nodes[0]);

  // So an old node can come back, and take over what new ones wrote.
  await replace(0, startOld);
  await waitsFor(nodes[1], nodes[0]);
  expect([await levelOf(nodes[1]), await logWriters(cluster)]).toEqual([1, {}]);

  await replace(0, () => cluster.startNode());
  const { nodes: shares } = await nodes[0].client.health();
  const owners = Object.fromEntries(shares.flatMap(({ id, shards }) => shards.map((shard) => [shard, id])));
  await expect.poll(() => Promise.all(nodes.map(levelOf)), { interval: 200 }).toEqual([2, 2]);
  await expect.poll(() => logWriters(cluster), { interval: 200 }).toEqual(owners);
  const heads = await ringHeads(cluster);
  await load.progress();
  expect(await ringHeads(cluster)).toEqual(heads);
  await load.stop();

  expect(load.failures).toEqual([]);
  expect(load.orders.map(({ result }) => result)).toEqual(load.orders.map(expectedResult));
  expect(application.ledger()).toEqual(expectedLedger(load.orders));
  expect(await cluster.refusal({}, release.command)).toMatch(/has schema version 2.*Upgrade Perdure/);
  expect(await cluster.refusal(HELD)).toMatch(/held at feature level 1, but the cluster is at level 2/);
});
