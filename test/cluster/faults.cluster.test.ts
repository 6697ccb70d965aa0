import kafkajs from 'kafkajs';
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { freePort } from '../stack/index.js';
import { range, TestCluster } from './harness.js';

const ACCEPT = { PERDURE_ACCEPT_INBOX_LOSS: 'true' };
const note = (input) => ({
  key: 'default/kept',
  value: JSON.stringify({ v: 1, kind: 'signal', id: 'kept', name: 'note', input }),
});

let cluster: TestCluster;
beforeEach(() => {
  cluster = new TestCluster(2);
});
afterEach(() => cluster.drop());

const createInbox = (config = { 'max.message.bytes': '4194304', 'compression.type': 'producer' }) =>
  cluster.createTopic('inbox', 2, config);

/** A node with a workflow that has had two of the notes that it waits for. */
async function startWithWorkflow(count) {
  const node = await cluster.startNode();
  const handle = await node.client.start('collect', count, { id: 'kept' });
  for (const input of ['a', 'b']) await handle.signal('note', input);
  return node;
}

async function finishWorkflow(node) {
  await cluster.startWorker(node.url);
  await node.client.handle('kept').signal('note', 'last');
  return node.client.handle('kept').result();
}

describe('a node refuses to start', () => {
  it('without Kafka or Cassandra, naming the one', async () => {
    const nowhere = `127.0.0.1:${await freePort()}`;
    expect(await cluster.refusal({ PERDURE_KAFKA_BROKERS: nowhere })).toContain(`Cannot reach Kafka at ${nowhere}`);
    expect(await cluster.refusal({ PERDURE_CASSANDRA_HOSTS: nowhere })).toMatch(new RegExp(`Cassandra.*${nowhere}`));
  });

  it('with topic settings that cannot work', async () => {
    expect(await cluster.refusal({ PERDURE_KAFKA_REPLICATION: '30' })).toMatch(/would not create .* replication 30/);
    await createInbox({ 'cleanup.policy': 'compact' });
    expect(await cluster.refusal()).toMatch(/needs max.message.bytes=4194304 .* cleanup.policy=delete/);
  });

  it('with another shard count than the cluster or its topic has', async () => {
    await (await startWithWorkflow(3)).stop();
    expect(await cluster.refusal({ PERDURE_SHARDS: '3' })).toContain(
      'set to 3 shards, but the cluster was created with 2',
    );
    await cluster.admin.createPartitions({ topicPartitions: [{ topic: cluster.inbox, count: 3 }] });
    await expect.poll(() => cluster.admin.fetchTopicOffsets(cluster.inbox)).toHaveLength(3);
    expect(await cluster.refusal(ACCEPT)).toContain('has 3 partitions, but the cluster has 2 shards');

    await cluster.deleteTopic(cluster.inbox);
    expect(await cluster.refusal()).toMatch(/is gone.*--accept-inbox-loss/);
    expect(await finishWorkflow(await cluster.startNode(ACCEPT))).toEqual(['a', 'b', 'last']);
  });

  it('on a re-created topic, even one that has grown past the stored offsets, and then skips none of it', async () => {
    await (await startWithWorkflow(13)).stop();
    await cluster.deleteTopic(cluster.inbox);
    await createInbox();
    await cluster.produce(range(10).map(note), cluster.inbox, kafkajs.CompressionTypes.GZIP);
    expect(await cluster.refusal()).toMatch(/deleted and created again.*--accept-inbox-loss/);

    await (await cluster.startNode(ACCEPT)).stop();
    expect(await finishWorkflow(await cluster.startNode())).toEqual(['a', 'b', ...range(10), 'last']);
  });

  it('on a restored keyspace beside the old topic, and then goes on from the snapshot', async () => {
    await (await startWithWorkflow(3)).stop();
    const restore = await cluster.snapshot();
    const later = await cluster.startNode();
    await later.client.handle('kept').signal('note', 'after the snapshot');
    await later.stop('SIGKILL');
    await restore();
    expect(await cluster.refusal()).toMatch(/keyspace is older than topic .*--accept-inbox-loss/);

    await (await cluster.startNode(ACCEPT)).stop();
    expect(await finishWorkflow(await cluster.startNode())).toEqual(['a', 'b', 'last']);
  });

  it('when unread records have expired, and then goes on with those that are left', async () => {
    await (await startWithWorkflow(4)).stop();
    const partition = cluster.shardOf('kept');
    const expire = (keep) => cluster.expire(cluster.inbox, partition, keep);
    await cluster.produce([note('expired'), note('left')]);
    await expire(1);
    expect(await cluster.refusal()).toMatch(new RegExp(`partition ${partition}, expired.*--accept-inbox-loss`));

    const lenient = await cluster.startNode(ACCEPT);
    await lenient.client.handle('kept').signal('unrelated');
    await lenient.stop();
    // Records that were read may expire.
    await expire(0);
    expect(await finishWorkflow(await cluster.startNode())).toEqual(['a', 'b', 'left', 'last']);
  });
});

describe('a running node whose topic is deleted', () => {
  it('says so, is not ready, and follows once another has created it again', async () => {
    const node = await startWithWorkflow(3);
    await cluster.deleteTopic(cluster.inbox);
    await node.waitFor(/is gone.*--accept-inbox-loss/);
    expect((await fetch(`${node.url}/readyz`)).status).toBe(503);

    await cluster.balanced(node, await cluster.startNode(ACCEPT));
    expect(await finishWorkflow(node)).toEqual(['a', 'b', 'last']);
  });
});
