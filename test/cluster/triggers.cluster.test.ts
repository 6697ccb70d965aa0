import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest';
import { kafkaBrokers, runConsoleProducer } from '../stack/index.js';
import { range, resultOf, type SeenRecord, TestCluster, type TestNode } from './harness.js';

const cluster = new TestCluster(4);
let nodes: TestNode[];
let client: TestNode['client'];
let letters: SeenRecord[];

const send = (topic, ...values) =>
  cluster.produce(
    values.map((value) => ({ key: `${topic}/key`, value: JSON.stringify(value) })),
    topic,
  );
const describeElsewhere = (name) => nodes[1].client.triggers.describe(name);
const caughtUp = (name) => expect.poll(() => describeElsewhere(name), { interval: 200 }).toMatchObject({ lag: 0 });
const lettersOf = (name) => letters.filter(({ headers }) => headers.trigger === name);

/** A topic, and a workflow that `send` signals once a trigger has the `spec`. */
async function collector(name, partitions = 1) {
  const topic = await cluster.createTopic(name, partitions);
  const handle = await client.start('collect', 1000, { id: `${topic}/key` });
  return { topic, spec: { topic, signal: 'note', idFrom: 'key' }, notes: () => handle.query('notes') };
}

beforeAll(async () => {
  nodes = await Promise.all([cluster.startNode(), cluster.startNode()]);
  await cluster.balanced(...nodes);
  await cluster.startWorker(nodes[0].url);
  client = nodes[0].client;
  letters = await cluster.deadLetters();
});
afterEach(async () => {
  for (const { name } of await client.triggers.list()) await client.triggers.delete(name);
});
afterAll(() => cluster.drop());

describe('a trigger', () => {
  it("starts a workflow for each record from Kafka's console producer, in every codec", async () => {
    const topic = await cluster.createTopic('codecs', 2);
    await client.triggers.create('codecs', { topic, workflow: 'echo', idFrom: { field: 'order.id' }, idPrefix: 'c-' });
    const codecs = ['gzip', 'snappy', 'lz4', 'zstd'];
    // Long enough for several blocks.
    const inputs = (codec) =>
      [1, 40_000].map((length) => ({ order: { id: `${codec}-${length}` }, text: range(length).join() }));
    await Promise.all(
      codecs.map((codec) => {
        const lines = inputs(codec).map((input) => JSON.stringify(input));
        return runConsoleProducer({ brokers: kafkaBrokers(), topic, lines, args: ['--compression-codec', codec] });
      }),
    );
    const all = codecs.flatMap(inputs);
    expect(await Promise.all(all.map(({ order }) => resultOf(client, `c-${order.id}`)))).toEqual(all);
  });

  it('starts one for each of more records than it holds at once, named by their offsets', async () => {
    const topic = await cluster.createTopic('bulk', 3);
    const records = range(6000).map((n) => ({ partition: n % 3, value: `${n}` }));
    await cluster.produce(records, topic);
    const workflow = { type: 'echo', taskQueue: 'unserved', attributes: { batch: 'bulk' } };
    await client.triggers.create('bulk', { topic, workflow, startFrom: 'earliest' });
    await caughtUp('bulk');
    await expect.poll(() => client.count("batch = 'bulk'"), { interval: 500 }).toBe(6000);
    expect(await client.handle('bulk-2-1999').history()).toMatchObject([{ input: 5999 }]);
    expect(lettersOf('bulk')).toEqual([]);
  });

  it('begins at the latest record, the earliest or a time, and afresh when it is created again', async () => {
    const { topic, spec, notes } = await collector('start');
    const at = (timestamp, value) => ({ key: `${topic}/key`, value: JSON.stringify(value), timestamp: `${timestamp}` });
    const now = Date.now();
    await cluster.produce([at(now - 9000, 'old'), at(now - 3000, 'recent')], topic);
    await client.triggers.create('start', spec);
    await send(topic, 'new');
    await expect.poll(notes).toEqual(['new']);

    await client.triggers.delete('start');
    await client.triggers.create('start', { ...spec, startFrom: now - 5000 });
    await expect.poll(notes).toEqual(['new', 'recent', 'new']);

    await client.triggers.delete('start');
    await client.triggers.create('start', { ...spec, startFrom: 'earliest' });
    await expect.poll(notes).toEqual(['new', 'recent', 'new', 'old', 'recent', 'new']);

    await client.triggers.delete('start');
    await client.triggers.create('start', { ...spec, startFrom: now + 600_000 });
    await cluster.produce([at(now, 'too soon'), at(now + 600_000, 'due')], topic);
    await expect.poll(async () => (await notes()).slice(6)).toEqual(['due']);
  });

  it('rests while it is paused, shows its lag, and keeps its place through an update', async () => {
    const { topic, spec, notes } = await collector('pause', 2);
    expect(await client.triggers.create('pause', spec)).toMatchObject({ spec, paused: false, lag: 0 });
    await send(topic, 1);
    await expect.poll(notes).toEqual([1]);
    await client.triggers.pause('pause');
    await send(topic, 2, 3);
    const members = async () => {
      const { groups } = await cluster.admin.listGroups();
      const { groupId } = groups.find((group) => group.groupId.startsWith(`${cluster.name}.trigger.${topic}.`));
      return (await cluster.admin.describeGroups([groupId])).groups[0].members;
    };
    await expect.poll(members).toEqual([]);
    expect(await describeElsewhere('pause')).toMatchObject({ paused: true, lag: 2 });
    expect(await notes()).toEqual([1]);

    await client.triggers.resume('pause');
    await expect.poll(notes).toEqual([1, 2, 3]);
    // With the position stored, no node that takes the partition over gives old records to the new workflow.
    const updated = await nodes[1].client.triggers.update('pause', {
      ...spec,
      workflow: 'collect',
      idPrefix: 'v2-',
      startFrom: 'earliest',
    });
    expect(updated.lag).toBe(0);
    await send(topic, 4);
    await caughtUp('pause');
    const events = await client.handle(`v2-${topic}/key`).history();
    expect(events.filter(({ type }) => type === 'signalReceived').map(({ input }) => input)).toEqual([4]);
    expect(await notes()).toEqual([1, 2, 3]);
  });

  it('sets junk and refused records aside with the reason, and goes on', async () => {
    const topic = await cluster.createTopic('junk', 1, { 'max.message.bytes': '8000000' });
    await client.triggers.create('junk', { topic, signal: 'note', idFrom: 'key' });
    const handle = await client.start('collect', 1, { id: 'patient' });
    const junk = [
      [{ key: 'patient', value: '{"a":', headers: { source: 'till' } }, /not JSON/],
      [{ value: '1' }, /no key/],
      [{ key: Buffer.from([0xff]), value: '1' }, /key is not UTF-8/],
      [{ key: 'x'.repeat(1001), value: '1' }, /limit is 1000/],
      [{ key: 'patient', value: `"${'x'.repeat(2 * 1024 * 1024)}"` }, /limit is 2097152/],
      [{ key: 'patient', value: '['.repeat(5_000_000) }, /5000000 bytes.*limit is 2097152/],
      [{ key: 'nobody', value: '1' }, /WORKFLOW_NOT_FOUND/],
    ];
    await cluster.produce([...junk.map(([record]) => record), { key: 'patient', value: '"fine"' }], topic);
    expect(await handle.result()).toEqual(['fine']);
    const reasons = () =>
      junk.map((_, offset) => lettersOf('junk').find(({ headers }) => headers.offset === `${offset}`)?.headers.reason);
    await expect.poll(reasons).toEqual(junk.map(([, reason]) => expect.stringMatching(reason)));
    expect(lettersOf('junk').find(({ headers }) => headers.offset === '0')).toMatchObject({
      value: Buffer.from('{"a":'),
      headers: { topic, partition: '0', namespace: 'default', source: 'till' },
    });
  });

  it('waits for a topic that does not exist yet, and follows it when it gains partitions', async () => {
    const topic = cluster.topic('late');
    const created = await client.triggers.create('late', { topic, workflow: 'echo' });
    expect(created.problem).toContain('does not exist');
    await cluster.createTopic('late');
    await send(topic, 'first');
    expect(await resultOf(client, 'late-0-0')).toBe('first');

    await cluster.admin.createPartitions({ topicPartitions: [{ topic, count: 2 }] });
    await expect.poll(() => cluster.withAdmin((admin) => admin.fetchTopicOffsets(topic))).toHaveLength(2);
    await cluster.produce([{ partition: 1, value: '"second"' }], topic);
    expect(await resultOf(client, 'late-1-0')).toBe('second');
    await caughtUp('late');
    expect((await describeElsewhere('late')).problem).toBeUndefined();
  });

  it('tells of records that expired unread, and stops at a topic that was created again', async () => {
    const { topic, spec, notes } = await collector('lossy');
    await client.triggers.create('lossy', spec, { paused: true });
    await send(topic, 'gone', 'gone too', 'left');
    await cluster.expire(topic, 0, 1);
    await client.triggers.resume('lossy');
    await expect.poll(notes).toEqual(['left']);
    await expect.poll(() => lettersOf('lossy')[0]?.headers.reason).toContain('Records 0 to 1 expired');

    await caughtUp('lossy');
    await client.triggers.pause('lossy');
    await cluster.deleteTopic(topic);
    await cluster.createTopic('lossy');
    // Past the old position, so that the offsets alone give nothing away.
    await send(topic, ...range(5));
    await client.triggers.resume('lossy');
    await expect
      .poll(async () => (await describeElsewhere('lossy')).problem, { interval: 200 })
      .toContain('re-created');
    expect(await notes()).toEqual(['left']);
  });

  it('reads only what transactions committed, and has no lag from their markers', async () => {
    const { topic, spec, notes } = await collector('transactions');
    await client.triggers.create('transactions', spec);
    await cluster.transact(
      topic,
      [1, 2, 3, 4].map((n) => [{ key: `${topic}/key`, value: `${n}` }, n % 2 ? 'commit' : 'abort']),
    );
    await expect.poll(notes).toEqual([1, 3]);
    await caughtUp('transactions');
  });

  it('says that it waits for open transactions, and takes nothing from two that overlap and abort', async () => {
    const { topic, spec, notes } = await collector('overlap');
    await client.triggers.create('overlap', spec);
    const first = await cluster.begin(topic, { key: `${topic}/key`, value: '"A"' });
    const second = await cluster.begin(topic, { key: `${topic}/key`, value: '"B"' });
    await send(topic, 'plain');
    const problem = expect.stringContaining('transaction open at offset 0');
    expect(await describeElsewhere('overlap')).toMatchObject({ lag: 3, problem });

    await second.abort();
    await first.abort();
    await caughtUp('overlap');
    expect([await notes(), (await describeElsewhere('overlap')).problem]).toEqual([['plain'], undefined]);
  });

  it('reads a compacted topic that has an empty batch before a large one', async () => {
    const config = { 'cleanup.policy': 'compact', 'min.cleanable.dirty.ratio': '0', 'segment.ms': '1' };
    const topic = await cluster.createTopic('compacted', 1, config);
    // Kafka keeps an idempotent producer's last batch when its records are gone. Java's producer is one.
    const args = ['--reader-property', 'parse.key=true'];
    await runConsoleProducer({ brokers: kafkaBrokers(), topic, lines: ['large\t"replaced"'], args });
    const large = 'x'.repeat(300_000);
    for (const [key, value] of [
      ['large', large],
      ['small', 'last'],
    ]) {
      await cluster.produce([{ key, value: JSON.stringify(value) }], topic);
    }
    const oldest = () => cluster.withAdmin((admin) => admin.fetchTopicOffsetsByTimestamp(topic, 0));
    await expect.poll(oldest, { interval: 250 }).toMatchObject([{ offset: '1' }]);

    await client.triggers.create('compacted', { topic, workflow: 'echo', idFrom: 'key', startFrom: 'earliest' });
    expect([(await resultOf(client, 'large')) === large, await resultOf(client, 'small')]).toEqual([true, 'last']);
  });

  it('is created once by a request that is repeated, through any node and after a change', async () => {
    const spec = { topic: cluster.topic('any'), workflow: { type: 'echo' } };
    async function create({ url }, requestId) {
      const body = JSON.stringify({ name: 'again', spec, paused: true, requestId });
      const headers = { 'content-type': 'application/json' };
      return (await fetch(`${url}/v1/namespaces/default/triggers`, { method: 'POST', headers, body })).json();
    }
    const [first, second] = await Promise.all(nodes.map((node) => create(node, 'one')));
    expect([first.name, second]).toEqual(['again', first]);
    const topic = cluster.topic('other');
    await client.triggers.update('again', { topic, workflow: 'echo' });
    expect(await create(nodes[1], 'one')).toMatchObject({ createdAt: first.createdAt, spec: { topic } });
    for (const other of ['two', undefined]) expect((await create(nodes[0], other)).code).toBe('TRIGGER_EXISTS');
  });

  it('is refused for a topic that is not allowed, a name that is taken, or no way to find its workflow', async () => {
    const spec = { topic: cluster.topic('any'), workflow: 'echo' };
    const name = '__proto__/ü';
    await client.triggers.create(name, spec, { paused: true });
    const refusals = [
      [client.triggers.create('a', { ...spec, topic: 'elsewhere' }), 'FORBIDDEN'],
      [client.triggers.create('a', { ...spec, topic: cluster.inbox }), 'FORBIDDEN'],
      [client.triggers.update(name, { ...spec, topic: cluster.deadLetterTopic }), 'FORBIDDEN'],
      [client.triggers.create('a', { topic: spec.topic, signal: 'note' }), 'INVALID_REQUEST'],
      [client.triggers.create(name, spec), 'TRIGGER_EXISTS'],
      [client.triggers.pause('a'), 'TRIGGER_NOT_FOUND'],
      [client.triggers.delete('a'), 'TRIGGER_NOT_FOUND'],
    ];
    await Promise.all(refusals.map(([call, code]) => expect(call).rejects.toMatchObject({ code })));
    expect(await client.triggers.list()).toMatchObject([{ name, spec: { topic: spec.topic } }]);
  });
});

describe('declared triggers', () => {
  it('stop a node from starting when the file is wrong', async () => {
    const entry = { name: 'a', topic: 'a', workflow: { type: 'echo' } };
    expect(await cluster.refusal(cluster.declare([entry, { ...entry, name: 'b', idForm: 'key' }]))).toMatch(
      /Trigger 2 of PERDURE_TRIGGERS_FILE.*Did you mean \\?"idFrom/,
    );
  });

  it('are created, changed and deleted by the node that starts, which spares the others', async () => {
    const topic = await cluster.createTopic('declared');
    const kept = { name: 'kept', topic, workflow: { type: 'echo' } };
    const dropped = { ...kept, namespace: 'brand-new', name: 'dropped' };
    await client.triggers.create('manual', { topic: cluster.topic('any'), workflow: 'echo' }, { paused: true });
    const first = await cluster.startNode(cluster.declare([kept, dropped]));
    const other = cluster.client(nodes[0].url, 'brand-new');
    expect(await other.triggers.list()).toMatchObject([{ problem: expect.stringContaining('may not use topic') }]);
    await send(topic, 'one');
    expect(await resultOf(client, 'kept-0-0')).toBe('one');
    expect(await first.stop()).toEqual({ code: 0, signal: null });

    await caughtUp('kept');
    await client.triggers.pause('kept');
    await send(topic, 'two');
    await cluster.startNode(cluster.declare([{ ...kept, idPrefix: 'v2-' }]));
    expect(await other.triggers.list()).toEqual([]);
    expect(await client.triggers.list()).toMatchObject([{ name: 'kept', paused: true, lag: 1 }, { name: 'manual' }]);
    await client.triggers.resume('kept');
    expect(await resultOf(client, 'v2-kept-0-1')).toBe('two');
  });
});
