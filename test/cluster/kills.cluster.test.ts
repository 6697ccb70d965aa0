import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { firstCopies, jsonOf, range, resultOf, TestCluster, type TestNode } from './harness.js';

const ROUND_PAUSE = 200;
/** A trigger gives a workflow one record for each round trip, so on a slow machine a steady sender would outrun it. */
const MAX_ROUNDS_AHEAD = 20;

// One run of faults serves every check: records flow through a trigger into workflows, and out to watchers and a topic.
describe("while a watcher's node and then the owner are killed, and another node joins", () => {
  const cluster = new TestCluster(6);
  const ids = cluster.idsOnEveryShard('relay');
  const workflowFrames = [];
  const namespaceFrames = [];
  const messages = [];
  const watching = new AbortController();
  let client: TestNode['client'];
  let rounds = 0;
  let watched: string;

  async function gather(stream, frames) {
    try {
      for await (const frame of stream) frames.push(frame);
    } catch (error) {
      if (!watching.signal.aborted) throw error;
    }
  }

  const allHaveReached = (round) =>
    ids.every((id) => namespaceFrames.some(({ run, state }) => run?.id === id && state >= round));

  /** Until every workflow, and so every partition and shard, has moved on as the watcher sees it. */
  async function flowing() {
    const goal = rounds + 3;
    await vi.waitUntil(() => allHaveReached(goal), { timeout: 60_000, interval: 100 });
  }

  beforeAll(async () => {
    const [source, to] = await Promise.all([cluster.createTopic('in', 6), cluster.createTopic('out', 2)]);
    const [entry, owner, survivor] = await Promise.all(range(3).map(() => cluster.startNode()));
    await cluster.balanced(entry, owner, survivor);
    await cluster.startWorker(survivor.url);
    client = survivor.client;
    watched = ids[(await owner.client.health()).ownedShards[0]];
    const watcher = cluster.client(await cluster.balancer(entry, survivor));
    const { signal } = watching;
    void gather(await watcher.subscribe(to, { signal }).ready(), messages);
    void gather(watcher.watch("type = 'relay'", { signal }), namespaceFrames);
    await vi.waitUntil(() => namespaceFrames.length > 0, { timeout: 30_000 });
    await client.triggers.create('relay', { topic: source, workflow: 'relay', signal: 'note', idFrom: 'key' });

    const sendRound = (last) => {
      const value = JSON.stringify({ value: rounds++, to, last });
      return cluster.produce(
        ids.map((key, partition) => ({ key, partition, value })),
        source,
      );
    };
    let isSending = true;
    const sending = (async () => {
      while (isSending) {
        const maySend = rounds < MAX_ROUNDS_AHEAD || allHaveReached(rounds - MAX_ROUNDS_AHEAD);
        await Promise.all([maySend && sendRound(false), sleep(ROUND_PAUSE)]);
      }
      await sendRound(true);
    })();
    try {
      await flowing();
      const watch = gather(watcher.handle(watched).watch({ signal }), workflowFrames);
      await vi.waitUntil(() => workflowFrames.length > 10, { timeout: 30_000 });
      for (const node of [entry, owner]) {
        await node.stop('SIGKILL');
        await flowing();
      }
      await cluster.balanced(survivor, await cluster.startNode());
      await flowing();
      isSending = false;
      await watch;
    } finally {
      isSending = false;
      await sending;
    }
  }, 240_000);

  afterAll(() => {
    watching.abort();
    return cluster.drop();
  });

  it('a trigger delivers every record once and in order', async () => {
    expect(await Promise.all(ids.map((id) => resultOf(client, id)))).toEqual(ids.map(() => range(rounds)));
    await expect.poll(() => client.triggers.describe('relay'), { interval: 200 }).toMatchObject({ lag: 0 });
    expect(await cluster.admin.fetchTopicOffsets(cluster.deadLetterTopic)).toMatchObject([{ high: '0' }]);
  });

  it("a workflow's watcher sees every event exactly once", async () => {
    const events = workflowFrames.flatMap((frame) => (frame.type === 'event' ? [frame.event] : []));
    expect(events).toEqual(await client.handle(watched).history());
    expect(workflowFrames.at(-1)).toMatchObject({ type: 'end', run: { status: 'COMPLETED' } });
  });

  it("a namespace's watcher sees every change exactly once", async () => {
    const changesOf = (id) =>
      namespaceFrames.filter(({ run }) => run?.id === id).map(({ run, state }) => state ?? run.status);
    await expect.poll(() => ids.map(changesOf)).toEqual(ids.map(() => ['RUNNING', ...range(rounds), 'COMPLETED']));
    expect(namespaceFrames.filter(({ type }) => type === 'snapshot' || type === 'expired')).toHaveLength(1);
  });

  it('a subscriber gets every message exactly once', async () => {
    const from = (id) => messages.filter(({ key }) => key === id).map(({ message }) => message);
    await expect.poll(() => ids.map(from)).toEqual(ids.map(() => range(rounds)));
  });

  it('the Kafka topic gets every message in order, and any copy with the same id', async () => {
    const records = await cluster.consume(cluster.topic('out'));
    const from = (id) =>
      firstCopies(records)
        .filter(({ key }) => `${key}` === id)
        .map(jsonOf);
    await expect.poll(() => ids.map(from)).toEqual(ids.map(() => range(rounds)));
  });
});
