import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { firstCopies, jsonOf, range, type SeenRecord, TestCluster, type TestNode } from './harness.js';

const cluster = new TestCluster(2);
let node: TestNode;
let client: TestNode['client'];
let letters: SeenRecord[];
let lifecycle: SeenRecord[];

const lettersFor = (topic) => firstCopies(letters.filter(({ headers }) => headers.topic === topic));

beforeAll(async () => {
  const topic = await cluster.createTopic('lifecycle', 2);
  node = await cluster.startNode({ PERDURE_LIFECYCLE_TOPIC: topic });
  client = node.client;
  await cluster.startWorker(node.url);
  [letters, lifecycle] = await Promise.all([cluster.deadLetters(), cluster.consume(topic)]);
});
afterAll(() => cluster.drop());

describe('an emitted message', () => {
  it('reaches the topic of its name in order, with the id that subscribers see', async () => {
    const topic = await cluster.createTopic('prices', 3);
    const subscription = await client.subscribe(topic).ready();
    // More than a shard has on its way at once.
    const handle = await client.start('announce', { messages: range(1500).map((n) => [topic, { n }]) }, { id: 'ünï' });
    const records = await cluster.consume(topic);
    await expect.poll(() => firstCopies(records).length).toBe(1500);
    expect(firstCopies(records).map(jsonOf)).toEqual(range(1500).map((n) => ({ n })));

    const { value: first } = await subscription[Symbol.asyncIterator]().next();
    expect(`${records[0].key}`).toBe('ünï');
    expect(records[0].headers).toEqual({
      'content-type': 'application/json',
      'perdure-id': first.id,
      'perdure-namespace': 'default',
      'perdure-workflow-id': 'ünï',
      'perdure-run-id': handle.runId,
    });
  });

  it('keeps its order without a key, and is published once for a repeated request', async () => {
    const topic = await cluster.createTopic('keyless', 4);
    for (const n of [0, 0, ...range(12)]) await client.emit(topic, n, { requestId: `request-${n}` });
    const records = await cluster.consume(topic);
    await expect.poll(() => firstCopies(records).map(jsonOf)).toEqual(range(12));
    const ends = await cluster.admin.fetchTopicOffsets(topic);
    expect(ends.filter(({ high }) => high !== '0')).toHaveLength(1);
  });

  it('reaches only subscribers where the policy does not allow the topic', async () => {
    const topic = await cluster.createTopic('guarded');
    await client.namespaces.create('other');
    const stranger = cluster.client(node.url, 'other');
    const subscription = await stranger.subscribe(topic).ready();
    await stranger.emit(topic, 'not allowed');
    expect((await subscription[Symbol.asyncIterator]().next()).value.message).toBe('not allowed');
    // The wildcard of the policy covers all three names.
    await client.emit(cluster.inbox, { v: 1, kind: 'start', id: 'smuggled', type: 'echo' });
    await client.emit(cluster.deadLetterTopic, 'forged');
    await client.emit(cluster.topic('lifecycle'), 'forged');

    // Each shard publishes in order, so these follow whatever the calls above might have caused.
    for (const id of cluster.idsOnEveryShard('after'))
      await client.execute('announce', { messages: [[topic, 1]] }, { id });
    const records = await cluster.consume(topic);
    await expect.poll(() => firstCopies(records).map(jsonOf)).toEqual([1, 1]);
    await expect.poll(() => lifecycle.filter(({ key }) => `${key}`.includes('after')).length).toBeGreaterThan(3);
    expect([...letters, ...lifecycle].filter(({ value }) => `${value}` === '"forged"')).toEqual([]);
    await expect(client.handle('smuggled').describe()).rejects.toMatchObject({ code: 'WORKFLOW_NOT_FOUND' });
  });

  it('is a dead letter while its topic is missing, and holds up no other', async () => {
    const [missing, present] = [cluster.topic('missing'), await cluster.createTopic('present')];
    const messages = range(700).flatMap((n) => [missing, present].map((topic) => [topic, n]));
    await client.execute('announce', { messages });
    const records = await cluster.consume(present);
    await expect.poll(() => firstCopies(records).map(jsonOf)).toEqual(range(700));
    await expect.poll(() => lettersFor(missing).map(jsonOf)).toEqual(range(700));
    expect(lettersFor(missing)[0].headers).toMatchObject({
      namespace: 'default',
      reason: expect.stringContaining('does not exist'),
    });

    await cluster.createTopic('missing');
    await client.emit(missing, 'in time');
    const later = await cluster.consume(missing);
    await expect.poll(() => firstCopies(later).map(jsonOf)).toEqual(['in time']);
  });

  it('is a dead letter, whole, if it is too large for its topic or lacks the key that the topic needs', async () => {
    const small = await cluster.createTopic('small');
    const compacted = await cluster.createTopic('compacted', 1, { 'cleanup.policy': 'compact' });
    const large = 'x'.repeat(1_500_000);
    await client.execute('announce', { messages: ['before', large, 'after'].map((message) => [small, message]) });
    await client.emit(compacted, 'keyless');
    const records = await cluster.consume(small);
    await expect.poll(() => firstCopies(records).map(jsonOf)).toEqual(['before', 'after']);
    await expect
      .poll(() => [...lettersFor(small), ...lettersFor(compacted)].map(({ headers }) => headers.reason))
      .toEqual([
        expect.stringMatching(/1500002 bytes is too large.*max.message.bytes/),
        expect.stringContaining('refused the record'),
      ]);
    expect(jsonOf(lettersFor(small)[0]) === large).toBe(true);
  });
});

describe('the lifecycle topic', () => {
  it('gets the start and the end of each run as CloudEvents', async () => {
    const handle = await client.start('collect', 1, { id: 'watched', attributes: { amount: 5 } });
    await handle.terminate();
    const records = () => firstCopies(lifecycle).filter(({ key }) => `${key}` === 'default/watched');
    const event = (change, status) => ({
      specversion: '1.0',
      id: `${handle.runId}:${change}`,
      source: `/perdure/${cluster.name}/namespaces/default`,
      type: `dev.perdure.workflow.${change}`,
      subject: 'watched',
      time: expect.stringMatching(/^\d{4}-.*Z$/),
      datacontenttype: 'application/json',
      data: expect.objectContaining({ id: 'watched', type: 'collect', status, attributes: { amount: 5 } }),
    });
    await expect
      .poll(() => records().map(jsonOf))
      .toEqual([event('started', 'RUNNING'), event('terminated', 'TERMINATED')]);
    expect(records()[0].headers['content-type']).toBe('application/cloudevents+json');
  });
});
