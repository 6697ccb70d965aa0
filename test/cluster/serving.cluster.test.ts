import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { SESSION_TIMEOUT_MS } from '../../runtime/kafka/group.js';
import { range, TestCluster, type TestNode } from './harness.js';

describe('three nodes that start together on nothing', () => {
  const cluster = new TestCluster();
  let nodes: TestNode[];

  beforeAll(async () => {
    nodes = await Promise.all(range(3).map(() => cluster.startNode()));
    await cluster.balanced(...nodes);
    await cluster.startWorker(nodes[0].url);
  });
  afterAll(() => cluster.drop());

  it('agree on one owner for each shard', async () => {
    const views = await Promise.all(nodes.map(({ client }) => client.health()));
    expect(views.flatMap(({ ownedShards }) => ownedShards).sort((a, b) => a - b)).toEqual(range(16));
    for (const view of views) expect(view).toMatchObject({ mode: 'cluster', ready: true, nodes: views[0].nodes });
  });

  it('each serve every request, for every shard', async () => {
    const ids = cluster.idsOnEveryShard('anywhere');
    await Promise.all(
      range(3).flatMap((first) =>
        ids.map(async (id) => {
          const through = (turn) => nodes[(first + turn) % 3].client;
          const workflowId = `${id}/${first}`;
          await through(0).start('collect', 2, { id: workflowId });
          await through(1).handle(workflowId).signal('note', 'a');
          expect(await through(2).handle(workflowId).query('notes')).toEqual(['a']);
          expect(await through(0).handle(workflowId).update('countNotes')).toBe(1);
          expect(await through(1).handle(workflowId).describe()).toMatchObject({ status: 'RUNNING' });
          await through(2).handle(workflowId).signal('note', 'b');
          expect(await through(0).handle(workflowId).result()).toEqual(['a', 'b']);
        }),
      ),
    );
  });

  it("pass on the owner's refusals", async () => {
    await nodes[0].client.start('collect', 1, { id: 'taken' });
    for (const { client } of nodes) {
      await expect(client.start('collect', 1, { id: 'taken' })).rejects.toMatchObject({
        code: 'WORKFLOW_ALREADY_STARTED',
      });
      await expect(client.handle('absent').describe()).rejects.toMatchObject({ code: 'WORKFLOW_NOT_FOUND' });
    }
  });

  it('deliver signals between workflows on all shards, once and in order', async () => {
    const { client } = nodes[1];
    const to = cluster.idsOnEveryShard('receiver');
    const receivers = await Promise.all(to.map((id) => client.start('collect', 20, { id })));
    await client.execute('scatter', { to, count: 20 });
    expect(await Promise.all(receivers.map((handle) => handle.result()))).toEqual(to.map(() => range(20)));
  });

  it('carry a payload just under the limit', async () => {
    const input = 'x'.repeat(2 * 1024 * 1024 - 10);
    for (const { client } of nodes) {
      expect((await client.execute('echo', input, { id: 'large' })) === input).toBe(true);
    }
  });

  it('run an activity of three session timeouts once, and others meanwhile', async () => {
    const { client } = nodes[2];
    const slow = await client.start('addOnce', 3 * SESSION_TIMEOUT_MS, { id: 'slow' });
    await Promise.all(cluster.idsOnEveryShard('quick').map((id) => client.execute('addOnce', 0, { id })));
    expect(await slow.describe()).toMatchObject({ status: 'RUNNING' });
    expect(await slow.result()).toBe(1);
    expect(cluster.executions().get('slow')).toHaveLength(1);
  });

  it('share a worker that has a single slot', async () => {
    const slots = ['--max-concurrent-workflows', '1', '--max-concurrent-activities', '1'];
    await cluster.startWorker(nodes[1].url, '--task-queue', 'narrow', ...slots);
    const ids = cluster.idsOnEveryShard('narrow');
    const results = ids.map((id) => nodes[0].client.execute('addOnce', 5, { id, taskQueue: 'narrow' }));
    expect(await Promise.all(results)).toEqual(ids.map(() => 1));
    expect(ids.map((id) => cluster.executions().get(id)?.length)).toEqual(ids.map(() => 1));
  });

  it('show no lag to Kafka once they are idle', async () => {
    const lag = async () => {
      const ends = await cluster.admin.fetchTopicOffsets(cluster.inbox);
      const [{ partitions }] = await cluster.admin.fetchOffsets({ groupId: cluster.name, topics: [cluster.inbox] });
      const committed = new Map(partitions.map(({ partition, offset }) => [partition, Math.max(0, Number(offset))]));
      return ends.reduce((sum, { partition, high }) => sum + Math.abs(Number(high) - committed.get(partition)), 0);
    };
    await Promise.all(cluster.idsOnEveryShard('lag').map((id) => nodes[0].client.execute('echo', 1, { id })));
    await expect.poll(lag, { interval: 200 }).toBe(0);
  });

  it('fail no call and repeat no activity while one leaves and another joins', async () => {
    const [stays, , leaves] = nodes;
    const kept = (await stays.client.health()).ownedShards;
    let calls = 0;
    let busy = true;
    const callers = range(16).map(async () => {
      while (busy) expect(await stays.client.execute('addOnce', 50, { id: `rolling-${calls++}` })).toBe(1);
    });
    await expect.poll(() => calls).toBeGreaterThan(32);

    const { node: leaver } = await leaves.client.health();
    expect(await leaves.stop('SIGTERM')).toEqual({ code: 0, signal: null });
    // Had it not said goodbye, it would be a member for the rest of its session.
    const [{ members }] = (await cluster.admin.describeGroups([cluster.name])).groups;
    expect(members, `without ${leaver}`).toHaveLength(2);
    await cluster.balanced(nodes[0], nodes[1]);
    expect((await stays.client.health()).ownedShards).toEqual(expect.arrayContaining(kept));
    await cluster.balanced(nodes[0], nodes[1], await cluster.startNode());

    busy = false;
    await Promise.all(callers);
    const executions = cluster.executions();
    expect(range(calls).filter((index) => executions.get(`rolling-${index}`)?.length !== 1)).toEqual([]);
  });
});
