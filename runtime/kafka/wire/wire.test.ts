import fc from 'fast-check';
import { expect, it, onTestFinished, vi } from 'vitest';
import { fetchRequest } from './fetch.js';
import { Encoder, kafkajsModule } from './internals.js';
import { produceRequest } from './produce.js';

const theirs = (api, version) => kafkajsModule(`protocol/requests/${api}`).protocol({ version });
const hex = (encoder) => encoder.buffer.toString('hex');
const topic = fc.stringMatching(/^[\w.]{1,40}$/);
const versionOf = ({ versions }) => fc.integer(versions);
const produce = produceRequest('', [], 0);
const fetch = fetchRequest('', [], 0, {});

// Around the sizes at which a varint takes another byte.
const size = fc.constantFrom(0, 1, 63, 64, 65, 8191, 8192);
const bytes = fc.tuple(size, fc.nat(255)).map(([length, byte]) => Buffer.alloc(length, byte));
const text = fc.string({ unit: 'binary' });
const field = fc.option(bytes);
const header = fc.oneof(bytes, text);
const headers = fc.dictionary(text, fc.oneof(header, fc.array(header, { maxLength: 2 })), { maxKeys: 3 });
const record = fc.record({ key: field, value: field, headers }, { requiredKeys: ['key', 'value'] });

it('writes the produce requests that kafkajs would', async () => {
  const now = 1_790_000_000_123;
  vi.useFakeTimers({ toFake: ['Date'], now });
  onTestFinished(() => vi.useRealTimers());
  const many = fc.constant(Array(200).fill({ key: null, value: Buffer.from('v') }));
  const items = fc.oneof(fc.array(record, { minLength: 1, maxLength: 4 }), many);
  const batches = fc.array(fc.record({ partition: fc.nat(), items }));
  const property = fc.asyncProperty(versionOf(produce), topic, batches, async (version, topic, batches) => {
    const topicData = [{ topic, partitions: batches.map(({ partition, items }) => ({ partition, messages: items })) }];
    const { request } = theirs('produce', version)({ acks: -1, timeout: 5000, compression: 0, topicData });
    expect(hex(produceRequest(topic, batches, now).encode(version))).toBe(hex(await request.encode()));
  });
  await fc.assert(property, { numRuns: 40 });
});

it('reads a produce response as kafkajs would', async () => {
  const result = fc.record({
    errorCode: fc.integer({ min: -1, max: 99 }),
    time: fc.oneof(fc.constant(-1), fc.maxSafeNat()),
  });
  await fc.assert(
    fc.asyncProperty(versionOf(produce), topic, fc.array(result), async (version, topic, results) => {
      const out = new Encoder(64).writeInt32(1).writeString(topic).writeInt32(results.length);
      for (const [partition, { errorCode, time }] of results.entries()) {
        out.writeInt32(partition).writeInt16(errorCode).writeInt64(7).writeInt64(time);
        if (version >= 5) out.writeInt64(3);
      }
      const { topics } = await theirs('produce', version)({ topicData: [] }).response.decode(out.writeInt32(0).buffer);
      expect([...produce.decode(out.buffer, version)]).toEqual(
        topics[0].partitions.map((each) => [
          each.partition,
          { errorCode: each.errorCode, appendTime: Number(each.logAppendTime) },
        ]),
      );
    }),
  );
});

it('writes the fetch requests that kafkajs would', async () => {
  const positions = fc.array(fc.record({ partition: fc.nat(), offset: fc.maxSafeNat() }));
  const limits = fc.record({ partitionBytes: fc.nat(), totalBytes: fc.nat() });
  const calls = fc.tuple(topic, positions, fc.nat(), limits);
  await fc.assert(
    fc.asyncProperty(versionOf(fetch), calls, async (version, call) => {
      const [topic, positions, maxWaitTime, { partitionBytes, totalBytes }] = call;
      const partitions = positions.map(({ partition, offset }) => ({
        partition,
        fetchOffset: String(offset),
        maxBytes: partitionBytes,
      }));
      const parameters = {
        maxWaitTime,
        minBytes: 1,
        maxBytes: totalBytes,
        rackId: '',
        topics: [{ topic, partitions }],
      };
      const { request } = theirs('fetch', version)(parameters);
      expect(hex(fetchRequest(...call).encode(version))).toBe(hex(await request.encode()));
    }),
  );
});

it('reads a fetch response as kafkajs would, without the idle partitions', async () => {
  const { RecordBatch } = kafkajsModule('protocol/recordBatch/v0');
  const record = kafkajsModule('protocol/recordBatch/record/v0')({ key: 'key', value: 'value' });
  const batch = (await RecordBatch({ records: [record] })).buffer;
  const partition = fc.record({
    partition: fc.nat(),
    errorCode: fc.constantFrom(0, 0, 0, 1, -1),
    aborted: fc.constantFrom(-1, 0, 2),
    stable: fc.constantFrom(2, 3),
    records: fc.constantFrom(null, Buffer.alloc(0), batch),
  });
  const hasNews = (each) => each.errorCode !== 0 || each.lastStableOffset !== '3' || each.messages.length > 0;
  const topics = fc.array(fc.record({ topic, partitions: fc.array(partition) }), { maxLength: 3 });
  await fc.assert(
    fc.asyncProperty(versionOf(fetch), topics, async (version, topics) => {
      const out = new Encoder(64).writeInt32(9);
      if (version >= 7) out.writeInt16(0).writeInt32(0);
      out.writeInt32(topics.length);
      for (const { topic, partitions } of topics) {
        out.writeString(topic).writeInt32(partitions.length);
        for (const { partition, errorCode, aborted, stable, records } of partitions) {
          out.writeInt32(partition).writeInt16(errorCode);
          out.writeInt64(3).writeInt64(stable).writeInt64(1).writeInt32(aborted);
          for (let left = aborted; left > 0; left--) out.writeInt64(left).writeInt64(5);
          if (version >= 11) out.writeInt32(-1);
          out.writeBytes(records);
        }
      }
      const whole = await theirs('fetch', version)({}).response.decode(Buffer.from(out.buffer));
      const partitions = whole.responses.flatMap(({ topicName, partitions }) =>
        partitions.filter(hasNews).map((each) => ({
          topic: topicName,
          partition: each.partition,
          errorCode: each.errorCode,
          high: Number(each.highWatermark),
          stable: Number(each.lastStableOffset),
          aborted: each.abortedTransactions.map(({ producerId, firstOffset }) => ({
            producerId: BigInt(producerId),
            firstOffset: Number(firstOffset),
          })),
          batches: each.messages.length > 0 ? batch : Buffer.alloc(0),
        })),
      );
      expect(fetch.decode(out.buffer, version)).toEqual({ errorCode: 0, partitions });
    }),
  );
});
