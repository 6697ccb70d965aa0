import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ApplicationFailure, PayloadError } from '../errors/index.js';
import { classConverter, Payloads } from './index.js';

const plain = new Payloads();
const roundTrip = (value, payloads = plain) =>
  payloads.fromPayload(JSON.parse(JSON.stringify(payloads.toPayload(value))));
const nested = (depth, core) => (depth === 0 ? core : [nested(depth - 1, core)]);

function limited(limits) {
  const payloads = new Payloads();
  payloads.setLimits({ payloadBytes: 1000, payloadDepth: 100, ...limits });
  return payloads;
}

describe('values', () => {
  test('plain JSON stays plain, and both directions copy it', () => {
    const value = { items: [{ sku: 'a', price: 1.5, gift: false, note: null }] };
    const payload = plain.toPayload(value);
    expect(payload).toStrictEqual(value);
    expect(payload.items[0]).not.toBe(value.items[0]);
    expect(plain.fromPayload(payload).items[0]).not.toBe(payload.items[0]);
    expect(plain.toPayload(undefined)).toBeUndefined();
  });

  test('the stored form of the other values is fixed', () => {
    const value = [
      new Date(0),
      -5n,
      new Map([[1, undefined]]),
      new Set([-0.5]),
      Uint8Array.of(255),
      Buffer.from('a'),
      -0,
    ];
    expect(plain.toPayload(value)).toEqual([
      { $perdure: 'Date', value: '1970-01-01T00:00:00.000Z' },
      { $perdure: 'bigint', value: '-5' },
      { $perdure: 'Map', value: [[1, { $perdure: 'undefined' }]] },
      { $perdure: 'Set', value: [-0.5] },
      { $perdure: 'bytes', value: '/w==' },
      { $perdure: 'Buffer', value: 'YQ==' },
      { $perdure: 'number', value: '-0' },
    ]);
  });

  test('any mix of supported values comes back as it went in', () => {
    const anything = fc.anything({
      key: fc.constantFrom('a', 'value', '$perdure', 'toJSON', ''),
      values: [
        fc.double(),
        fc.string({ unit: 'binary' }),
        fc.uint8Array(),
        fc.uint8Array().map((bytes) => Buffer.from(bytes)),
        fc.uint8Array().map((bytes) => bytes.buffer),
        fc.constantFrom(undefined, null, true, Number.NaN, -0, -Infinity, 'Date', 'encoded'),
      ],
      withBigInt: true,
      withDate: true,
      withMap: true,
      withSet: true,
    });
    fc.assert(
      fc.property(anything, (value) => {
        expect(roundTrip([value])).toStrictEqual([value]);
      }),
      { seed: 1, numRuns: 1000 },
    );
  });

  test('a key named __proto__ stays a key', () => {
    const json = '{"__proto__":{"admin":true}}';
    const copy = roundTrip(JSON.parse(json));
    expect(JSON.stringify(copy)).toBe(json);
    expect(copy.admin).toBeUndefined();
  });

  test('values from another realm are understood', () => {
    const foreign = runInNewContext('({ at: new Date(5), ids: new Set([[1]]) })');
    expect(roundTrip(foreign)).toStrictEqual({ at: new Date(5), ids: new Set([[1]]) });
  });

  test('an error comes back as it would if it were thrown', async () => {
    const cause = Object.assign(new RangeError('too far'), { code: 'FAR' });
    const thrown = new ApplicationFailure('no', { name: 'Declined', details: { at: new Date(5) }, cause });
    const [kept, lost] = roundTrip(await Promise.allSettled([1, Promise.reject(thrown)]));
    expect(kept).toEqual({ status: 'fulfilled', value: 1 });
    expect(lost.reason).toBeInstanceOf(ApplicationFailure);
    expect(lost.reason).toMatchObject({ name: 'Declined', message: 'no', stack: thrown.stack });
    expect(lost.reason.details).toEqual({ at: new Date(5) });
    expect(lost.reason.cause).toMatchObject({ name: 'RangeError', message: 'too far', code: 'FAR' });
    expect(plain.toPayload(lost.reason)).toEqual(plain.toPayload(thrown));
    expect(roundTrip(new PayloadError('ours'))).toBeInstanceOf(PayloadError);
    expect(roundTrip(runInNewContext('new TypeError("foreign")')).name).toBe('TypeError');
    expect(roundTrip(AbortSignal.abort().reason).name).toBe('AbortError');
  });

  test("an error's own cycle costs only its details, and its text counts towards the limit", () => {
    const error = new Error('loop');
    error.details = { error };
    const [first, second] = roundTrip([error, error]);
    expect(first.details).toMatch(/details\.error contains itself/);
    expect(second.details).toBe(first.details);
    expect(() => limited().toPayload(new Error('x'.repeat(1000)))).toThrow('payloadBytes');
    expect(() => plain.fromPayload({ $perdure: 'Error', value: { name: 1 } })).toThrow('not a well-formed Error');
  });

  test('what a lenient read left in its stored form is written back unchanged', () => {
    const stored = { price: { $perdure: 'custom', type: 'Money', value: { at: { $perdure: 'bigint', value: '1' } } } };
    expect(plain.toPayload(plain.fromPayloadLeniently(stored))).toEqual(stored);
    expect(plain.toPayload(stored).price.$perdure).toBe('object');
  });

  test('a view stores only its own bytes', () => {
    expect(roundTrip(Uint8Array.of(1, 2, 3).subarray(1, 2))).toStrictEqual(Uint8Array.of(2));
  });
});

describe('refusals', () => {
  const cycle = { list: [] };
  cycle.list.push(cycle);

  test.each([
    [{ a: [0, { run() {} }] }, 'input.a[1].run is a function'],
    [{ 'unit price': Symbol() }, 'input["unit price"] is a symbol'],
    [cycle, 'input.list[0] contains itself'],
    [{ home: new URL('http://example.test') }, 'input.home is an instance of URL'],
    [{ late: Promise.resolve() }, 'input.late is a Promise'],
    [new Map([['k', /x/]]), 'input[0][1] is an instance of RegExp'],
    [Object.create({ inherited: 1 }), 'input is an instance of Object'],
  ])('name the path: %#', (value, message) => {
    expect(() => plain.toPayload(value, 'input')).toThrow(PayloadError);
    expect(() => plain.toPayload(value, 'input')).toThrow(message);
  });

  test('the depth limit counts the stored JSON', () => {
    expect(roundTrip(nested(100, 1))).toEqual(nested(100, 1));
    expect(roundTrip(nested(99, Uint8Array.of(1)))).toEqual(nested(99, Uint8Array.of(1)));
    for (const value of [nested(101, 1), nested(100, 1n), nested(100, undefined), nested(99, new Set())]) {
      expect(() => plain.toPayload(value)).toThrow(/payloadDepth limit of 100/);
    }
  });

  test('the size limit is exact', () => {
    fc.assert(
      fc.property(fc.anything({ withBigInt: true, withDate: true, withMap: true, stringUnit: 'binary' }), (item) => {
        const size = Buffer.byteLength(JSON.stringify(plain.toPayload([item])));
        expect(() => limited({ payloadBytes: size }).toPayload([item])).not.toThrow();
        expect(() => limited({ payloadBytes: size - 1 }).toPayload([item])).toThrow(/payloadBytes limit/);
      }),
      { seed: 1, numRuns: 500 },
    );
  });

  test('a value that expands through shared references is refused before it is built', () => {
    let value = [1];
    for (let level = 0; level < 60; level++) value = [value, value];
    expect(() => limited().toPayload(value)).toThrow(/payloadBytes limit of 1000/);
  });

  test.each([
    { $perdure: 'Moon' },
    { $perdure: 'bigint', value: '1.5' },
    { $perdure: 'Date', value: 'soon' },
    { $perdure: 'Map', value: [1] },
    { $perdure: 'bytes', value: '***' },
    { $perdure: 'custom', type: 'Money', value: 1 },
    { $perdure: 'encoded' },
  ])('%j cannot be read, but can be shown', (tagged) => {
    const payload = { ok: { $perdure: 'bigint', value: '1' }, bad: tagged };
    expect(() => plain.fromPayload(payload, 'result')).toThrow(/^result\.bad cannot be read: /);
    expect(plain.fromPayloadLeniently(payload)).toEqual({ ok: 1n, bad: tagged });
  });
});

describe('converters', () => {
  class Money {
    constructor(cents) {
      this.cents = cents;
    }
    doubled() {
      return this.cents * 2n;
    }
  }
  const url = classConverter(URL, { encode: (value) => value.href, decode: (href) => new URL(href) });
  const payloads = new Payloads({ converter: [classConverter(Money), url] });

  test('bring instances back with their methods, at any depth', () => {
    const [money, link] = roundTrip(new Map([[1, [new Money(2n), new URL('http://example.test/a')]]]), payloads).get(1);
    expect(money.doubled()).toBe(4n);
    expect(link.pathname).toBe('/a');
  });

  test('do not flatten a subclass into its parent', () => {
    class Tip extends Money {}
    expect(() => payloads.toPayload(new Tip(1n))).toThrow(/instance of Tip/);
  });

  test('are refused when two have one name', () => {
    expect(() => new Payloads({ converter: [url, [url]] })).toThrow(/converter.name must be unique/);
  });

  test("apply to a failure's details, which are dropped with a reason when they cannot be stored", () => {
    const revive = (details) => payloads.fromFailure(payloads.toFailure(new ApplicationFailure('no', { details })));
    expect(revive({ owed: new Money(1n) }).details).toStrictEqual({ owed: new Money(1n) });
    expect(revive({ retry() {} })).toMatchObject({
      message: 'no',
      details: expect.stringContaining('details.retry is a function'),
    });
  });
});
