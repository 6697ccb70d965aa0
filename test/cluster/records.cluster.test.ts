import kafkajs from 'kafkajs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { kafkaBrokers, runConsoleProducer } from '../stack/index.js';
import { TestCluster, type TestNode } from './harness.js';

const json = (fields) => JSON.stringify({ v: 1, ...fields });
const start = (id, fields = {}) => json({ kind: 'start', id, type: 'echo', input: id, ...fields });

describe('records from other producers', () => {
  const cluster = new TestCluster(4);
  let client: TestNode['client'];

  /** The workflow may not exist yet, since a producer gets no reply. */
  async function resultOf(id) {
    await expect.poll(() => client.handle(id).describe()).toMatchObject({ id });
    return client.handle(id).result();
  }

  beforeAll(async () => {
    const nodes = await Promise.all([cluster.startNode(), cluster.startNode()]);
    await cluster.balanced(...nodes);
    await cluster.startWorker(nodes[0].url);
    client = nodes[0].client;
  });
  afterAll(() => cluster.drop());

  it("come from Kafka's console producer, keyed and compressed, into the right partitions", async () => {
    const ids = cluster.idsOnEveryShard('cónsole');
    const ends = async () =>
      (await cluster.admin.fetchTopicOffsets(cluster.inbox)).sort((a, b) => a.partition - b.partition);
    const before = await ends();
    await runConsoleProducer({
      brokers: kafkaBrokers(),
      topic: cluster.inbox,
      lines: ids.map((id) => `default/${id}\t${start(id)}`),
      args: ['--reader-property', 'parse.key=true', '--compression-codec', 'zstd'],
    });
    expect(await Promise.all(ids.map(resultOf))).toEqual(ids);
    // A forwarded record would have made a second.
    expect((await ends()).map(({ high }, partition) => high - before[partition].high)).toEqual([1, 1, 1, 1]);
  });

  it('are forwarded from a wrong partition, in order, and count once per request id', async () => {
    const id = 'astray';
    const note = (input, requestId?) => json({ kind: 'signal', id, name: 'note', input, requestId });
    const values = [start(id, { type: 'collect', input: 4 }), note(1, 'a'), note(1, 'a'), note(2), note(2), note(3)];
    await cluster.produce(values.map((value) => ({ partition: (cluster.shardOf(id) + 1) % 4, value })));
    expect(await resultOf(id)).toEqual([1, 2, 2, 3]);
  });

  it('count only if their transaction commits', async () => {
    const producer = cluster.kafka.producer({
      transactionalId: cluster.name,
      createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
      retry: { retries: 20 },
    });
    await producer.connect();
    const note = (input) => ({
      key: 'default/ledger',
      value: json({ kind: 'signal', id: 'ledger', name: 'note', input }),
    });
    await client.start('collect', 2, { id: 'ledger' });
    for (const [input, ending] of [
      [1, 'commit'],
      [2, 'abort'],
      [3, 'commit'],
    ]) {
      const transaction = await producer.transaction();
      await transaction.send({ topic: cluster.inbox, messages: [note(input)] });
      await transaction[ending]();
    }
    await producer.disconnect();
    expect(await resultOf('ledger')).toEqual([1, 3]);
  });

  it('go to the dead-letter topic with the reason when they are junk, and the next one is handled', async () => {
    const junk = [
      [{ value: '{"v":1,' }, /not JSON/],
      [{ value: null }, /no value/],
      [{ value: Buffer.from([0x22, 0xff, 0x22]) }, /value is not UTF-8/],
      [{ key: Buffer.from([0xff, 0xfe]), value: start('bad-key') }, /key is not UTF-8/],
      [{ value: 'null' }, /object/],
      [{ value: '['.repeat(100_000) + ']'.repeat(100_000) }, /object/],
      [{ value: start('x', { v: 2 }) }, /"v"/],
      [{ value: start('x', { kind: 'launch' }) }, /kind/],
      [{ value: start('x', { colour: 'red' }) }, /colour/],
      [{ value: start('x', { via: { shard: 0, number: 1 } }) }, /via/],
      [{ value: start('x', { namespace: 'typo' }) }, /"typo" does not exist/],
      [{ value: start('x', { input: 'x'.repeat(3 * 1024 * 1024) }) }, /2097152|2 MiB/],
    ];
    const partition = cluster.shardOf('after-junk');
    await cluster.produce(
      [...junk.map(([record]) => record), { value: start('after-junk') }].map((record) => ({ ...record, partition })),
    );
    expect(await resultOf('after-junk')).toBe('after-junk');

    const letters = await cluster.deadLetters();
    await expect.poll(() => letters.length).toBe(junk.length);
    letters.sort((a, b) => a.headers.offset - b.headers.offset);
    expect(letters.map(({ headers }) => `${headers.reason}`)).toEqual(
      junk.map(([, reason]) => expect.stringMatching(reason)),
    );
    expect(letters[3]).toMatchObject({ key: junk[3][0].key, value: Buffer.from(junk[3][0].value) });
    expect(`${letters[3].headers.topic} ${letters[3].headers.partition}`).toBe(`${cluster.inbox} ${partition}`);
    await expect(client.handle('bad-key').describe()).rejects.toMatchObject({ code: 'WORKFLOW_NOT_FOUND' });
  });
});

describe('a dead letter', () => {
  const cluster = new TestCluster(1);
  afterAll(() => cluster.drop());

  it('is kept although its topic was deleted, and cut if it fills a whole record', async () => {
    await cluster.startNode();
    await cluster.deleteTopic(cluster.deadLetterTopic);
    await cluster.produce([{ value: 'x'.repeat(4 * 1024 * 1024 - 100) }]);
    await expect.poll(() => cluster.admin.fetchTopicOffsets(cluster.deadLetterTopic)).toMatchObject([{ high: '1' }]);
    const letters = await cluster.deadLetters();
    await expect
      .poll(() => letters.map(({ headers, value }) => `${headers.truncated} ${value.length}`))
      .toEqual(['true 16384']);
  });
});
