import { afterEach, describe, expect, it } from 'vitest';
import { range, TestCluster } from './harness.js';

let cluster: TestCluster;
afterEach(() => cluster.drop());

describe('SIGKILL of a node and a worker', () => {
  it('leaves 1,000 workflows with the right results', { timeout: 240_000 }, async () => {
    cluster = new TestCluster();
    const [doomed, survivor] = await Promise.all([cluster.startNode(), cluster.startNode()]);
    await cluster.balanced(doomed, survivor);
    // The caller and the worker that lives both lose their node. The worker that dies had the other.
    const url = await cluster.balancer(doomed, survivor);
    const client = cluster.client(url);
    const [doomedWorker] = await Promise.all([cluster.startWorker(survivor.url), cluster.startWorker(url)]);

    const results = Promise.all(
      range(1000).map(async (index) => {
        const handle = await client.start('tally', { from: index, nap: 1000 }, { id: `tally-${index}` });
        await handle.signal('bonus', 10_000);
        return handle.result();
      }),
    );
    const workersSeen = () => new Set([...cluster.executions().values()].flat()).size;
    await expect.poll(() => cluster.executions().size > 600 && workersSeen() === 2, { timeout: 120_000 }).toBe(true);
    await Promise.all([doomed.stop('SIGKILL'), doomedWorker.stop('SIGKILL')]);
    expect(cluster.executions().size).toBeLessThan(3000);

    expect(await results).toEqual(range(1000).map((index) => index + 10_003));
    const executions = [...cluster.executions()];
    expect(executions).toHaveLength(3000);
    // Only what the dead worker had begun may have run again.
    expect(executions.filter(([, pids]) => pids.slice(0, -1).some((pid) => pid !== doomedWorker.pid))).toEqual([]);
  });
});

describe('SIGKILL of a node', () => {
  it('makes a peer remove it from the consumer group, while SIGTERM needs neither that nor a seal', async () => {
    cluster = new TestCluster(6);
    const [killed, stopped, survivor] = await Promise.all(range(3).map(() => cluster.startNode()));
    await cluster.balanced(killed, stopped, survivor);
    const startOnEveryShard = (prefix) =>
      Promise.all(cluster.idsOnEveryShard(prefix).map((id) => survivor.client.start('echo', 0, { id })));
    const evictions = async () =>
      /^perdure_evictions_total (\d+)/m.exec(await (await fetch(`${survivor.url}/metrics`)).text())[1];
    await startOnEveryShard('before');

    const { node: stoppedId } = await stopped.client.health();
    await stopped.stop('SIGTERM');
    await cluster.balanced(killed, survivor);
    await startOnEveryShard('between');
    expect(await evictions()).toBe('0');
    expect(killed.output + survivor.output).not.toContain(`"owner":"${stoppedId}"`);

    const { node: killedId } = await killed.client.health();
    await killed.stop('SIGKILL');
    await startOnEveryShard('after');
    expect(await evictions()).toBe('1');
    expect(survivor.output).toContain(`"owner":"${killedId}"`);
  });
});

describe('a node frozen until it has lost its shard', () => {
  it('commits nothing when it wakes, and serves again through the new owner', async () => {
    cluster = new TestCluster(1);
    const frozen = await cluster.startNode();
    const successor = await cluster.startNode();
    await cluster.balanced(frozen, successor);
    await cluster.startWorker(successor.url);
    expect((await frozen.client.health()).ownedShards).toEqual([0]);

    // Their timers come due during the freeze, so the node has work to commit the moment it wakes.
    const ids = range(20).map((index) => `frozen-${index}`);
    const handles = await Promise.all(ids.map((id) => successor.client.start('tally', { from: 0, nap: 4000 }, { id })));
    await expect.poll(() => cluster.executions().size).toBe(2 * ids.length);
    const readBody = async (from: string) =>
      (await cluster.cql.execute(`SELECT body FROM ${cluster.name}.${from}`)).first()?.body;
    const { log } = JSON.parse(await readBody('shard_rows WHERE shard = 0')).source;
    const readEnd = () => readBody(`node_log_markers WHERE name = 'end:${log}'`);
    frozen.signal('SIGSTOP');
    const unanswered = frozen.client.execute('echo', 'asked while frozen');
    await expect.poll(readEnd, { interval: 100 }).toBeDefined();

    await Promise.all(handles.map((handle) => handle.signal('bonus', 10)));
    expect(await Promise.all(handles.map((handle) => handle.result()))).toEqual(ids.map(() => 13));
    const histories = (client) => Promise.all(ids.map((id) => client.handle(id).history()));
    const before = await histories(successor.client);

    frozen.signal('SIGCONT');
    expect(await unanswered).toBe('asked while frozen');
    await cluster.balanced(frozen, successor);
    await expect.poll(async () => (await frozen.client.health()).ownedShards).toEqual([]);
    // Each of its records takes one position, and all that it committed lie before the end that its successor stored.
    expect((await frozen.client.health()).commits).toBeLessThanOrEqual(Number(await readEnd()));
    expect(await histories(frozen.client)).toEqual(before);
    expect([...cluster.executions().values()].map((pids) => pids.length)).toEqual(range(60).map(() => 1));
  });
});
