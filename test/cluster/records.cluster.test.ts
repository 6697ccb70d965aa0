import kafkajs from 'kafkajs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { DEFAULT_LIMITS } from '../../sdk/protocol/limits.js';
import { kafkaBrokers, runConsoleProducer } from '../stack/index.js';
import {
  resultOf as awaitResult,
  firstCopies,
  jsonOf,
  range,
  type SeenRecord,
  TestCluster,
  type TestNode,
} from './harness.js';

const json = (fields) => JSON.stringify({ v: 1, ...fields });
const start = (id, fields = {}) => json({ kind: 'start', id, type: 'echo', input: id, ...fields });
const nested = (depth) => JSON.parse('['.repeat(depth) + ']'.repeat(depth));
const attributesOf = (count) => Object.fromEntries(range(count).map((index) => [`key${index}`, index]));

describe('records from other producers, to nodes with a heap of 160 MiB,', () => {
  const cluster = new TestCluster(4);
  let nodes: TestNode[];
  let client: TestNode['client'];
  let letters: SeenRecord[];
  const resultOf = (id) => awaitResult(client, id);

  beforeAll(async () => {
    const env = { NODE_OPTIONS: '--max-old-space-size=160' };
    nodes = await Promise.all([cluster.startNode(env), cluster.startNode(env)]);
    await cluster.balanced(...nodes);
    await cluster.startWorker(nodes[0].url);
    client = nodes[0].client;
    letters = await cluster.deadLetters();
  });
  afterAll(() => cluster.drop());

  it.each(['gzip', 'snappy', 'lz4', 'zstd'])(
    "come from Kafka's console producer, keyed and in %s, into the right partitions",
    async (codec) => {
      const ids = cluster.idsOnEveryShard(`cónsole-${codec}`);
      const ends = async () =>
        (await cluster.admin.fetchTopicOffsets(cluster.inbox)).sort((a, b) => a.partition - b.partition);
      const before = await ends();
      await runConsoleProducer({
        brokers: kafkaBrokers(),
        topic: cluster.inbox,
        lines: ids.map((id) => `default/${id}\t${start(id)}`),
        args: ['--reader-property', 'parse.key=true', '--compression-codec', codec],
      });
      expect(await Promise.all(ids.map(resultOf))).toEqual(ids);
      // A forwarded record would have made a second.
      expect((await ends()).map(({ high }, partition) => high - before[partition].high)).toEqual([1, 1, 1, 1]);
    },
  );

  it('come from it without keys, wherever it puts them, and between junk', async () => {
    const ids = cluster.idsOnEveryShard('keyless');
    const lines = ids.flatMap((id) => [`start ${id}, please`, start(id)]);
    await runConsoleProducer({ brokers: kafkaBrokers(), topic: cluster.inbox, lines });
    expect(await Promise.all(ids.map(resultOf))).toEqual(ids);
    await expect.poll(() => letters.filter(({ value }) => `${value}`.endsWith(', please'))).toHaveLength(4);
  });

  it('may reach every limit', async () => {
    const { payloadBytes, payloadDepth, nameBytes, attributeKeys, attributeValueBytes } = DEFAULT_LIMITS;
    const [id, large] = ['é'.repeat(nameBytes / 2), 'x'.repeat(payloadBytes - 2)];
    const attributes = { ...attributesOf(attributeKeys - 1), long: 'x'.repeat(attributeValueBytes) };
    // In a wrong partition, so that it must fit in a record of ours too.
    const partition = (cluster.shardOf(id) + 1) % 4;
    await cluster.produce([{ partition, value: start(id, { input: large, attributes }) }]);
    await cluster.produce([{ value: start('deep', { input: nested(payloadDepth) }) }]);
    expect((await resultOf(id)) === large).toBe(true);
    expect(await resultOf('deep')).toEqual(nested(payloadDepth));
  });

  it('have results and refusals sent to their replyTo topic', async () => {
    const replyTo = await cluster.createTopic('replies');
    await client.start('collect', 1, { id: 'busy' });
    const values = [
      start('asked', { requestId: 'a', replyTo }),
      start('busy', { requestId: 'b', replyTo }),
      json({ kind: 'signal', id: 'absent', name: 'note', requestId: 'c', replyTo }),
      json({ kind: 'pause', id: 'busy', requestId: 'd', replyTo }),
    ];
    await cluster.produce(values.map((value) => ({ partition: 0, value })));
    const replies = await cluster.consume(replyTo);
    const common = { v: 1, namespace: 'default' };
    await expect
      .poll(() =>
        firstCopies(replies)
          .map(jsonOf)
          .sort((a, b) => a.requestId.localeCompare(b.requestId)),
      )
      .toMatchObject([
        { ...common, kind: 'result', id: 'asked', requestId: 'a', status: 'COMPLETED', result: 'asked' },
        { ...common, kind: 'reply', id: 'busy', requestId: 'b', problem: { code: 'WORKFLOW_ALREADY_STARTED' } },
        { ...common, kind: 'reply', id: 'absent', requestId: 'c', problem: { code: 'WORKFLOW_NOT_FOUND' } },
        { ...common, kind: 'reply', id: 'busy', requestId: 'd', value: {} },
      ]);
  });

  it('are forwarded from a wrong partition, in order, and count once per request id', async () => {
    const id = 'astray';
    const note = (input, requestId?) => json({ kind: 'signal', id, name: 'note', input, requestId });
    const values = [start(id, { type: 'collect', input: 4 }), note(1, 'a'), note(1, 'a'), note(2), note(2), note(3)];
    await cluster.produce(values.map((value) => ({ partition: (cluster.shardOf(id) + 1) % 4, value })));
    expect(await resultOf(id)).toEqual([1, 2, 2, 3]);
  });

  it('count only if their transaction commits', async () => {
    const note = (input) => ({
      key: 'default/ledger',
      value: json({ kind: 'signal', id: 'ledger', name: 'note', input }),
    });
    await client.start('collect', 2, { id: 'ledger' });
    await cluster.transact(cluster.inbox, [
      [note(1), 'commit'],
      [note(2), 'abort'],
      [note(3), 'commit'],
    ]);
    expect(await resultOf('ledger')).toEqual([1, 3]);
  });

  it('hold up their shard while their transaction is open, and the nodes say so', async () => {
    const partition = cluster.shardOf('held');
    const open = await cluster.begin(cluster.inbox, { partition, value: start('held', { input: 'aborted' }) });
    const started = client.start('echo', 'ours', { id: 'held' });
    const warnings = async () =>
      (await Promise.all(nodes.map((node) => node.client.health()))).map((each) => each.warnings);
    const message = expect.stringMatching(new RegExp(`transaction open .* partition ${partition}`));
    await expect.poll(async () => (await warnings()).flat()).toMatchObject([{ kind: 'open-transaction', message }]);
    const owner = nodes[(await warnings()).findIndex(({ length }) => length > 0)];
    await owner.waitFor(/left a transaction open/);
    const metrics = await (await fetch(`${owner.url}/metrics`)).text();
    expect(metrics).toMatch(new RegExp(`^perdure_inbox_lag{shard="${partition}"} [1-9]`, 'm'));
    expect((await fetch(`${owner.url}/readyz`)).status).toBe(200);

    await open.abort();
    expect(await (await started).result()).toBe('ours');
    expect(await warnings()).toEqual([[], []]);
  });

  it('become dead letters with headers that are null, repeated or named like properties', async () => {
    const topic = await cluster.createTopic('headers');
    await client.triggers.create('headers', { topic, workflow: 'echo' });
    letters.length = 0;
    const headers = 'none:NULL,constructor:a,toString:NULL,twice:NULL,twice:b,traceparent:NULL';
    const args = ['parse.headers=true', 'null.marker=NULL'].flatMap((property) => ['--reader-property', property]);
    const send = (to, good) =>
      runConsoleProducer({
        brokers: kafkaBrokers(),
        topic: to,
        lines: [`${headers}\tjunk`, `${headers}\t${good}`],
        args,
      });
    await Promise.all([send(cluster.inbox, start('odd-headers')), send(topic, '"fine"')]);
    expect([await resultOf('odd-headers'), await resultOf('headers-0-1')]).toEqual(['odd-headers', 'fine']);
    // The harness gives each header as text.
    const letter = { headers: { none: 'null', twice: ',b', reason: expect.stringContaining('not JSON') } };
    await expect.poll(() => letters).toMatchObject([letter, letter]);
    await client.triggers.delete('headers');
  });

  it('go to the dead-letter topic with the reason when they are junk, and the next one is handled', async () => {
    const junk = [
      [{ value: '{"v":1,' }, /not JSON/],
      [{ value: null }, /no value/],
      [{ value: Buffer.from([0x22, 0xff, 0x22]) }, /value is not UTF-8/],
      [{ key: Buffer.from([0xff, 0xfe]), value: start('bad-key') }, /key is not UTF-8/],
      [{ value: 'null' }, /object/],
      [{ value: '['.repeat(100_000) + ']'.repeat(100_000) }, /object/],
      [{ value: `[${'{},'.repeat(1_300_000)}0]` }, /more arrays and objects/],
      [{ value: '['.repeat(2_000_000) + ']'.repeat(2_000_000) }, /more arrays and objects/],
      [{ value: start('x', { input: Array(2_000_000).fill(0) }) }, /"input" .* limit is 2097152/],
      [{ value: start('x', { attributes: attributesOf(200_000) }) }, /200000 keys, but the limit is 100/],
      [{ value: start('x', { retry: { nonRetryable: Array(1_000_000).fill(0) } }) }, /nonRetryable.0/],
      [{ value: start('x', { v: 2 }) }, /"v"/],
      [{ value: start('x', { kind: 'launch' }) }, /kind/],
      [{ value: start('x', { colour: 'red' }) }, /colour/],
      [{ value: start('x', { via: { shard: 0, number: 1 } }) }, /via/],
      [{ value: start('x', { namespace: 'typo' }) }, /"typo" does not exist/],
      [{ value: start('x', { input: 'x'.repeat(2 * 1024 * 1024 - 1) }) }, /"input" .* limit is 2097152/],
      [{ value: start('x', { input: nested(101) }) }, /deeper than the limit of 100/],
      [{ value: start('x'.repeat(1001)) }, /"id" .* limit is 1000/],
      [{ value: start('x', { attributes: attributesOf(101) }) }, /101 keys, but the limit is 100/],
      [{ value: start('x', { attributes: { long: 'x'.repeat(2049) } }) }, /limit is 2048/],
      [{ value: start('x', { replyTo: 'elsewhere' }) }, /replyTo.*may not use topic elsewhere/],
      [{ value: start('x', { replyTo: cluster.inbox }) }, /replyTo.*belongs to the cluster/],
      [{ value: json({ kind: 'update', id: 'x', name: 'countNotes' }) }, /Send a signal/],
    ];
    const partition = cluster.shardOf('after-junk');
    async function counted() {
      const pages = await Promise.all(nodes.map(async ({ url }) => (await fetch(`${url}/metrics`)).text()));
      return pages.reduce((sum, page) => sum + Number(/^perdure_dead_letters_total (\d+)/m.exec(page)[1]), 0);
    }
    const before = await counted();
    letters.length = 0;
    for (const [record] of [...junk, [{ value: start('after-junk') }]])
      await cluster.produce([{ ...record, partition }]);
    expect(await resultOf('after-junk')).toBe('after-junk');

    await expect.poll(() => letters.length).toBe(junk.length);
    expect(await counted()).toBe(before + junk.length);
    letters.sort((a, b) => a.headers.offset - b.headers.offset);
    expect(letters.map(({ headers }) => `${headers.reason}`)).toEqual(
      junk.map(([, reason]) => expect.stringMatching(reason)),
    );
    expect(letters[3]).toMatchObject({ key: junk[3][0].key, value: Buffer.from(junk[3][0].value) });
    expect(`${letters[3].headers.topic} ${letters[3].headers.partition}`).toBe(`${cluster.inbox} ${partition}`);
    for (const id of ['bad-key', 'x']) {
      await expect(client.handle(id).describe()).rejects.toMatchObject({ code: 'WORKFLOW_NOT_FOUND' });
    }
  });

  it('become dead letters when they are refused and name no replyTo, and can be sent again as they are', async () => {
    letters.length = 0;
    await cluster.produce([{ value: json({ kind: 'terminate', id: 'too-early' }) }]);
    await expect.poll(() => letters.map(({ headers }) => `${headers.code}`)).toEqual(['WORKFLOW_NOT_FOUND']);
    const handle = await client.start('unregistered', undefined, { id: 'too-early' });
    await cluster.produce([{ key: letters[0].key, value: letters[0].value }]);
    await expect(handle.result()).rejects.toThrow(/terminated/);
  });

  it('are set aside although the dead-letter topic was deleted, and cut if they fill a whole record', async () => {
    await cluster.deleteTopic(cluster.deadLetterTopic);
    await cluster.produce([{ value: 'x'.repeat(4 * 1024 * 1024 - 100) }]);
    await expect.poll(() => cluster.admin.fetchTopicOffsets(cluster.deadLetterTopic)).toMatchObject([{ high: '1' }]);
    const later = await cluster.deadLetters();
    await expect
      .poll(() => later.map(({ headers, value }) => `${headers.truncated} ${value.length}`))
      .toEqual(['true 16384']);
  });
});

describe('a backlog of records that is larger than the heap', () => {
  const cluster = new TestCluster(4);
  afterAll(() => cluster.drop());

  it('is read to its end by a node that starts', async () => {
    await (await cluster.startNode()).stop();
    const ids = cluster.idsOnEveryShard('backlog');
    // Repeats of one request cost the store nothing. The broker unpacks them.
    const large = ids.map((id) => ({
      key: `default/${id}`,
      value: start(id, { input: 'x'.repeat(2e6), requestId: id }),
    }));
    for (const _ of range(25)) await cluster.produce(large, cluster.inbox, kafkajs.CompressionTypes.GZIP);
    const node = await cluster.startNode({ NODE_OPTIONS: '--max-old-space-size=160' });
    const later = await Promise.all(cluster.idsOnEveryShard('later').map((id) => node.client.start('t', 1, { id })));
    expect(later).toHaveLength(4);
    for (const id of ids) expect((await node.client.handle(id).describe()).historyLength).toBe(1);
  });
});
