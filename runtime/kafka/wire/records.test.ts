import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import lz4 from 'lz4js';
import snappy from 'snappyjs';
import { describe, expect, it } from 'vitest';
import { DEFAULT_LIMITS } from '../../../sdk/protocol/limits.js';
import { RecordCodec } from '../inbox/records.js';
import { recordCommand } from '../triggers/record-command.js';
import { Encoder, kafkajsModule } from './internals.js';
import { DECODED_BYTES, decodeRecords } from './records.js';

const crc32c = kafkajsModule('protocol/recordBatch/crc32C/crc32C');
const [GZIP, APPEND_TIME, TRANSACTIONAL, CONTROL] = [1, 0x08, 0x10, 0x20];
const storedZstd = (bytes) => {
  const header = Buffer.from('28b52ffd0058000000', 'hex');
  header.writeUIntLE(bytes.length * 8 + 1, 6, 3);
  return Buffer.concat([header, bytes]);
};
const PACKERS = [(bytes) => bytes, gzipSync, snappy.compress, (bytes) => Buffer.from(lz4.compress(bytes)), storedZstd];

function recordOf({ key = null, value = null, headers = [], time = 0, delta }) {
  const out = new Encoder().writeInt8(0).writeVarLong(time).writeVarInt(delta);
  out.writeVarIntBytes(key).writeVarIntBytes(value).writeVarInt(headers.length);
  for (const [name, header] of headers) out.writeVarIntString(name).writeVarIntBytes(header);
  return new Encoder().writeVarIntBytes(out.buffer).buffer;
}

/** A record may be given as just its value. */
function batchOf(
  first,
  records,
  { attributes = 0, producer = -1, span = records.length, count = records.length, damage = (packed) => packed } = {},
) {
  const plain = records.map((record, delta) =>
    recordOf({ delta, ...(typeof record === 'string' ? { value: record } : record) }),
  );
  const body = new Encoder()
    .writeInt16(attributes)
    .writeInt32(span - 1)
    .writeInt64(1000)
    .writeInt64(2000);
  body.writeInt64(producer).writeInt16(0).writeInt32(0).writeInt32(count);
  body.writeBuffer(damage((PACKERS[attributes & 7] ?? PACKERS[0])(Buffer.concat(plain))));
  const checked = new Encoder().writeInt32(0).writeInt8(2).writeUInt32(crc32c(body.buffer)).writeEncoder(body);
  return new Encoder().writeInt64(first).writeBytes(checked.buffer).buffer;
}

const inTransaction = (first, producer, ...records) => batchOf(first, records, { attributes: TRANSACTIONAL, producer });
const marker = (first, producer, ending) =>
  batchOf(first, [{ key: Buffer.from([0, 0, 0, ending === 'abort' ? 0 : 1]) }], {
    attributes: TRANSACTIONAL | CONTROL,
    producer,
  });

function read(batches, from = 0, aborted = []) {
  const listed = aborted.map(([producer, firstOffset]) => ({ producerId: BigInt(producer), firstOffset }));
  const { messages, next } = decodeRecords(Buffer.concat(batches), from, listed);
  return [...messages.map(({ offset, value }) => `${offset}:${value}`), next];
}

describe('records', () => {
  it.each([0, 1, 2, 3, 4])('are read from the middle of a batch with codec %i', (attributes) => {
    expect(read([batchOf(5, ['a', 'b', 'c'], { attributes }), batchOf(8, ['d'])], 6)).toEqual(['6:b', '7:c', '8:d', 9]);
  });

  it('have the keys, values and times that kafkajs reads', async () => {
    const field = fc.option(fc.uint8Array({ maxLength: 200 }).map(Buffer.from));
    const records = fc.array(fc.record({ key: field, value: field, time: fc.integer() }), { minLength: 1 });
    const property = fc.asyncProperty(
      fc.nat(),
      records,
      fc.constantFrom(0, GZIP, APPEND_TIME),
      async (first, list, attributes) => {
        const batch = batchOf(first * 1000, list, { attributes });
        const theirs = await kafkajsModule('protocol/recordBatch/v0/decoder')(
          new (kafkajsModule('protocol/decoder'))(batch),
        );
        expect(theirs.records).toMatchObject(decodeRecords(batch, 0, []).messages);
      },
    );
    await fc.assert(property, { numRuns: 50 });
  });

  it('keep headers that are null, repeated, or named like the properties of an object', () => {
    const headers = [
      ['constructor', 'a'],
      ['__proto__', 'b'],
      ['none', null],
      ['twice', null],
      ['twice', 'c'],
    ];
    const [record] = decodeRecords(batchOf(0, [{ headers }]), 0, []).messages;
    const [a, b, c] = ['a', 'b', 'c'].map((text) => Buffer.from(text));
    expect(Object.entries(record.headers)).toEqual([
      ['constructor', a],
      ['__proto__', b],
      ['none', null],
      ['twice', [null, c]],
    ]);
  });

  it('are unreadable alone when they have too many headers', () => {
    const { messages } = decodeRecords(batchOf(0, [{ headers: Array(10_001).fill(['', null]) }, 'b']), 0, []);
    expect(messages.map(({ unreadable }) => unreadable)).toEqual([expect.stringContaining('10000 headers'), undefined]);
  });

  it.each([0, 1])('are read from messages of version %i, plain and compressed', (version) => {
    const message = (offset, value, compression = 0) => {
      const body = kafkajsModule('protocol/message')({ version })({ value, compression, timestamp: 7 });
      return new Encoder().writeInt64(offset).writeBytes(body.buffer).buffer;
    };
    const inner = ['b', 'c', 'd'].map((value, index) => message(index + (version === 0 ? 11 : 0), value));
    const log = [message(10, 'a'), message(13, gzipSync(Buffer.concat(inner)), GZIP)];
    expect(read(log, 10)).toEqual(['10:a', '11:b', '12:c', '13:d', 14]);
    expect(read(log.slice(1), 13)).toEqual(['13:d', 14]);
  });
});

describe('the next offset', () => {
  it('is before a batch that is cut off, wherever the cut is', () => {
    const cut = batchOf(1, ['b']);
    for (let length = 0; length < cut.length; length++) {
      expect(read([batchOf(0, ['a']), cut.subarray(0, length)])).toEqual(['0:a', 1]);
      expect(read([cut.subarray(0, length)], 1)).toEqual([1]);
    }
  });

  it('is behind what compaction removed, also when only a cut-off batch follows an empty one', () => {
    expect(read([batchOf(3, [], { span: 4 }), batchOf(7, ['large']).subarray(0, -1)])).toEqual([7]);
    expect(read([batchOf(0, [{ value: 'a', delta: 1 }], { span: 9 })])).toEqual(['1:a', 9]);
    expect(read([batchOf(0, [{ value: 'a', delta: 1 }], { span: 9 })], 2)).toEqual([9]);
  });

  it.each([
    ['large', 12, 'x'.repeat(1024 * 1024)],
    ['many', 20_000, ''],
  ])('is inside a batch whose records are too %s for one fetch', (_, count, value) => {
    const batch = batchOf(0, Array(count).fill(value), { attributes: GZIP });
    const first = decodeRecords(batch, 0, []);
    const second = decodeRecords(batch, first.next, []);
    expect(first.messages.length).toBe(first.next);
    expect(first.next * (value.length + 500)).toBeLessThan(DECODED_BYTES + value.length);
    expect([second.messages[0].offset, second.messages.length, second.next]).toEqual([
      `${first.next}`,
      count - first.next,
      count,
    ]);
  });
});

describe('aborted records are left out', () => {
  it('when A writes, B writes, B aborts and A aborts', () => {
    const log = [inTransaction(0, 1, 'a'), inTransaction(1, 2, 'b'), marker(2, 2, 'abort'), marker(3, 1, 'abort')];
    expect(
      read(log, 0, [
        [2, 1],
        [1, 0],
      ]),
    ).toEqual([4]);
  });

  it('when their key looks like that of a marker', () => {
    const log = [inTransaction(0, 1, { key: Buffer.alloc(4), value: 'a' }, 'b'), marker(2, 1, 'abort')];
    expect(read(log, 0, [[1, 0]])).toEqual([3]);
  });

  it("but not the same producer's committed ones, nor those of others in between", () => {
    const log = [
      inTransaction(4, 1, 'a'),
      batchOf(5, ['b']),
      inTransaction(6, 2, 'c'),
      marker(7, 1, 'abort'),
      inTransaction(8, 1, 'd'),
      marker(9, 1, 'commit'),
      inTransaction(10, 1, 'e'),
    ];
    expect(
      read(log, 4, [
        [1, 2],
        [1, 10],
      ]),
    ).toEqual(['5:b', '6:c', '8:d', 11]);
  });

  it('even when they cannot be read', () => {
    expect(read([inTransaction(0, 1, 'a').fill(0xff, 61)], 0, [[1, 0]])).toEqual([1]);
  });
});

it.each([
  ['damaged contents', batchOf(1, ['2', '3', '4'], { attributes: GZIP, damage: (packed) => packed.fill(0xff, 14) })],
  ['a wrong checksum', batchOf(1, ['2', '3', '4']).fill('9', 67, 68)],
  ['fewer records than it says', batchOf(1, ['2', '3', '4'], { count: 9 })],
  ['more records than it says', batchOf(1, ['2', '3', '4'], { count: 2 })],
  ['an offset outside it', batchOf(1, ['2', '3', { delta: 7 }])],
  ['an unknown codec', batchOf(1, ['2', '3', '4'], { attributes: 7 })],
])('turns a batch with %s into one dead letter, and reads what is around it', (_, bad) => {
  const { messages, next } = decodeRecords(Buffer.concat([batchOf(0, ['1']), bad, batchOf(4, ['5'])]), 0, []);
  expect([messages, next]).toMatchObject([[{ offset: '0' }, { offset: '3', value: bad }], 4]);

  const trigger = { namespace: 'default', name: 't', id: 't', spec: { workflow: { type: 'echo' } } };
  const reason = 'The batch of records 1 to 3 cannot be read';
  expect(() => recordCommand(trigger, 0, messages[1], DEFAULT_LIMITS)).toThrow(reason);
  expect(() => new RecordCodec('inbox', 'secret', DEFAULT_LIMITS).decode(0, messages[1])).toThrow(reason);
  expect(recordCommand(trigger, 0, messages[0], DEFAULT_LIMITS).input).toBe(1);
});
