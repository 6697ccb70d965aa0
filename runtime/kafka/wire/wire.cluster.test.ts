import { afterAll, expect, it, onTestFinished, vi } from 'vitest';
import { TestCluster } from '../../../test/cluster/harness.js';
import { kafkaBrokers } from '../../../test/stack/index.js';
import { systemClock } from '../../common/clock.js';
import { SILENT_LOG } from '../../common/logging.js';
import { Group } from '../group.js';
import { TopicProducer } from '../producer.js';
import { Encoder, kafkajsModule } from './internals.js';

const cluster = new TestCluster();
afterAll(() => cluster.drop());

// Everything works without our encodings too, so no other test would notice if they were passed over.
it('takes a record through a broker with our encodings', async () => {
  const topic = await cluster.createTopic('wire', 3);
  const options = { settings: { brokers: kafkaBrokers() }, topic, clock: systemClock, log: SILENT_LOG };
  const [producer, group] = [new TopicProducer(options), new Group({ ...options, groupId: cluster.name })];
  onTestFinished(() => Promise.all([producer.close(), group.leave([])]));
  const theirRecordWriter = vi.spyOn(Encoder.prototype, 'writeVarIntBytes');
  const fetch = vi.spyOn(kafkajsModule('broker').prototype, 'fetch');
  const record = { key: Buffer.from('key'), value: Buffer.from('value'), headers: { name: Buffer.from('é') } };
  producer.write({ partition: 1, ...record });

  const fetched = await new Promise((onFetched) => {
    const onAssigned = (partitions) => setImmediate(() => partitions.map((partition) => group.resume(partition)));
    group.start({ onAssigned, onFetched, onExpelled() {}, committedOffsets: () => [] });
  });
  expect(fetched).toMatchObject({ partition: 1, messages: [record] });
  expect(theirRecordWriter).not.toHaveBeenCalled();
  const answers = fetch.mock.settledResults.flatMap(({ value }) => value?.responses ?? []);
  expect(answers.flatMap(({ partitions }) => partitions)).toMatchObject([{ partition: 1 }]);
});
