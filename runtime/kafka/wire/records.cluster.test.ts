import fc from 'fast-check';
import kafkajs from 'kafkajs';
import { afterAll, expect, it, onTestFinished } from 'vitest';
import { range, TestCluster } from '../../../test/cluster/harness.js';
import { kafkaBrokers, runConsoleConsumer } from '../../../test/stack/index.js';
import { systemClock } from '../../common/clock.js';
import { SILENT_LOG } from '../../common/logging.js';
import { ServerHealth } from '../../common/server-health.js';
import { Warnings } from '../../common/warnings.js';
import { Group } from '../group.js';
import { KafkaClient } from '../kafka-client.js';

const PARTITIONS = 4;
const PRODUCERS = 4;
const STEPS = 160;
const LAST = 'last';

const cluster = new TestCluster();
const health = new ServerHealth(new Warnings(systemClock, SILENT_LOG));
const client = new KafkaClient({ settings: { brokers: kafkaBrokers() }, clock: systemClock, health });
afterAll(() => cluster.drop().finally(() => client.close()));

// The first two are the keys of Kafka's own abort and commit markers.
const key = fc.constantFrom(Buffer.from([0, 0, 0, 0]), Buffer.from([0, 0, 0, 1]), 'text', null);
const step = fc.record({
  producer: fc.nat(PRODUCERS - 1),
  action: fc.constantFrom('write', 'write', 'write', 'write', 'plain', 'commit', 'abort'),
  records: fc.array(fc.record({ partition: fc.nat(PARTITIONS - 1), key }), { minLength: 1, maxLength: 6 }),
  compression: fc.constantFrom(kafkajs.CompressionTypes.None, kafkajs.CompressionTypes.GZIP),
});

/** Plays the steps, ends every transaction, and then ends each partition with a plain record. */
async function play(topic, steps) {
  const createPartitioner = kafkajs.Partitioners.DefaultPartitioner;
  const retry = { retries: 50, initialRetryTime: 10, maxRetryTime: 200 };
  const [plain, ...producers] = [undefined, ...range(PRODUCERS).map((index) => `${topic}-${index}`)].map(
    (transactionalId) => cluster.kafka.producer({ transactionalId, createPartitioner, retry }),
  );
  await Promise.all([plain, ...producers].map((producer) => producer.connect()));
  const open = new Map();
  for (const [index, { producer, action, records, compression }] of steps.entries()) {
    const batch = { topic, compression, messages: records.map((record) => ({ ...record, value: `step ${index}` })) };
    if (action === 'plain') {
      await plain.send(batch);
    } else if (action === 'write') {
      if (!open.has(producer)) open.set(producer, await producers[producer].transaction());
      await open.get(producer).send(batch);
    } else {
      await open.get(producer)?.[action]();
      open.delete(producer);
    }
  }
  for (const transaction of open.values()) await transaction.abort();
  await plain.send({ topic, messages: range(PARTITIONS).map((partition) => ({ partition, value: LAST })) });
}

/** Each record from that offset of every partition on, as `partition offset value`. */
async function read(topic, from, partitionBytes) {
  const group = new Group({
    client,
    groupId: `${topic}-${from}-${partitionBytes}`,
    topic,
    fetchLimits: { partitionBytes, totalBytes: 3 * partitionBytes },
    clock: systemClock,
    log: SILENT_LOG,
  });
  onTestFinished(() => group.leave([]));
  const lines = [];
  group.start({
    onAssigned(partitions) {
      lines.length = 0;
      setImmediate(() => {
        for (const partition of partitions) {
          group.seek(partition, from);
          group.resume(partition);
        }
      });
    },
    onFetched: ({ partition, messages }) =>
      lines.push(...messages.map(({ offset, value }) => `${partition} ${offset} ${value}`)),
    onExpelled() {},
    committedOffsets: () => [],
  });
  await expect.poll(() => lines.filter((line) => line.endsWith(LAST))).toHaveLength(PARTITIONS);
  return lines.sort();
}

const seed = Number(process.env.SEED ?? Date.now());

it(`reads overlapping transactions as Java's read_committed consumer does (SEED=${seed})`, async () => {
  const topic = await cluster.createTopic('transactions', PARTITIONS);
  const steps = fc.sample(step, { seed, numRuns: STEPS, unbiased: true });
  await play(topic, steps);

  const ours = await read(topic, 0, 1024 * 1024);
  expect(ours.length).toBeLessThan(
    steps.flatMap(({ action, records }) => (['write', 'plain'].includes(action) ? records : [])).length,
  );
  // Each partition ends with `LAST`, so a record that only Java gives would push one of those out.
  const java = (await runConsoleConsumer(kafkaBrokers(), topic, ours.length)).sort();
  expect(ours).toEqual(java);

  // Fetches of one batch, and of a few with the last cut off, and reading that begins inside transactions.
  const readings = [
    [0, 1],
    [0, 300],
    [7, 1000],
    [20, 1],
    [33, 500],
  ];
  await Promise.all(
    readings.map(async ([from, bytes]) => {
      expect(await read(topic, from, bytes)).toEqual(java.filter((line) => Number(line.split(' ')[1]) >= from));
    }),
  );
});
