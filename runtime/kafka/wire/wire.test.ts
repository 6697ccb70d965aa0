import fc from 'fast-check';
import { expect, it, onTestFinished, vi } from 'vitest';
import { decodeFetch, encodeFetch, FETCH_VERSION } from './fetch.js';
import { Encoder, kafkajsModule } from './internals.js';
import { encodeProduce, isPlainProduce, PRODUCE_VERSION } from './produce.js';

const theirFetch = kafkajsModule('protocol/requests/fetch').protocol({ version: FETCH_VERSION });
const theirProduce = kafkajsModule('protocol/requests/produce').protocol({ version: PRODUCE_VERSION });
const hex = (encoder) => encoder.buffer.toString('hex');
const topicsOf = (partition) =>
  fc.array(fc.record({ topic: fc.stringMatching(/^[\w.]{1,40}$/), partitions: fc.array(partition) }), { maxLength: 3 });

// Around the sizes at which a varint takes another byte.
const size = fc.constantFrom(0, 1, 63, 64, 65, 8191, 8192);
const bytes = fc.tuple(size, fc.nat(255)).map(([length, byte]) => Buffer.alloc(length, byte));
const text = fc.string({ unit: 'binary' });
const field = fc.oneof(fc.constant(null), bytes, text);
const headers = fc.dictionary(text, fc.oneof(bytes, text), { maxKeys: 3 });
const message = fc.record({ key: field, value: field, headers }, { requiredKeys: ['value'] });
const PLAIN = { acks: -1, timeout: 5000, compression: 0, producerId: -1, producerEpoch: 0 };

it('writes the produce requests that kafkajs would', async () => {
  const now = 1_790_000_000_123;
  vi.useFakeTimers({ toFake: ['Date'], now });
  onTestFinished(() => vi.useRealTimers());
  const many = fc.constant(Array(200).fill({ key: null, value: 'v' }));
  const messages = fc.oneof(fc.array(message, { minLength: 1, maxLength: 4 }), many);
  const property = fc.asyncProperty(topicsOf(fc.record({ partition: fc.nat(), messages })), async (topicData) => {
    const request = { ...PLAIN, topicData };
    expect(isPlainProduce(request)).toBe(true);
    expect(hex(encodeProduce(request, now))).toBe(hex(await theirProduce(request).request.encode()));
  });
  await fc.assert(property, { numRuns: 40 });
});

it.each([
  [{ compression: 1 }, {}],
  [{ transactionalId: 't' }, {}],
  [{ producerId: 7 }, {}],
  [{}, { timestamp: '1' }],
  [{}, { headers: { name: ['a', 'b'] } }],
])('leaves a produce request with %j and a record with %j to kafkajs', (settings, record) => {
  const topicData = [
    { topic: 't', partitions: [{ partition: 0, messages: [{ value: '' }, { value: '', ...record }] }] },
  ];
  expect(isPlainProduce({ ...PLAIN, ...settings, topicData })).toBe(false);
});

it('writes the fetch requests that kafkajs would', async () => {
  const partition = fc.record({ partition: fc.nat(), fetchOffset: fc.maxSafeNat().map(String), maxBytes: fc.nat() });
  const limits = { maxWaitTime: fc.nat(), minBytes: fc.nat(), maxBytes: fc.nat(), isolationLevel: fc.nat(1) };
  const requests = fc.record({ ...limits, rackId: fc.string(), topics: topicsOf(partition) });
  await fc.assert(
    fc.asyncProperty(requests, async (request) => {
      expect(hex(encodeFetch(request))).toBe(hex(await theirFetch(request).request.encode()));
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
  const { decode } = theirFetch({}).response;
  await fc.assert(
    fc.asyncProperty(topicsOf(partition), async (topics) => {
      const out = new Encoder(64).writeInt32(9).writeInt16(0).writeInt32(0).writeInt32(topics.length);
      for (const { topic, partitions } of topics) {
        out.writeString(topic).writeInt32(partitions.length);
        for (const { partition, errorCode, aborted, stable, records } of partitions) {
          out
            .writeInt32(partition)
            .writeInt16(errorCode)
            .writeInt64(3)
            .writeInt64(stable)
            .writeInt64(1)
            .writeInt32(aborted);
          for (let left = aborted; left > 0; left--) out.writeInt64(left).writeInt64(5);
          out.writeInt32(-1).writeBytes(records);
        }
      }
      const whole = await decode(Buffer.from(out.buffer));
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
      expect(decodeFetch(out.buffer)).toEqual({ throttleMs: 9, errorCode: 0, partitions });
    }),
  );
});
