import protobuf from 'protobufjs';
import { expect, test } from 'vitest';
import { Payloads, protobufConverter } from './index.js';

const { root } = protobuf.parse(`
  syntax = "proto3";
  package shop;
  message Order { string sku = 1; int64 cents = 2; bytes photo = 3; }
  message Refund { string sku = 1; }
`);
const [Order, Refund] = ['shop.Order', 'shop.Refund'].map((name) => root.lookupType(name));

test('stores a protobufjs message in binary, under the name of its type', () => {
  const payloads = new Payloads({ converter: protobufConverter({ 'shop.Order': Order }) });
  const order = Order.fromObject({ sku: 'a', cents: '9007199254740993', photo: [1, 2] });
  const payload = payloads.toPayload({ order });
  expect(payload.order).toMatchObject({
    type: 'protobuf:shop.Order',
    value: { value: Order.encode(order).finish().toString('base64') },
  });
  const revived = payloads.fromPayload(payload).order;
  expect(revived.$type).toBe(Order);
  expect(revived.toJSON()).toEqual({ sku: 'a', cents: '9007199254740993', photo: 'AQI=' });
  expect(() => payloads.toPayload(Refund.create({ sku: 'a' }))).toThrow(/add a converter/);
});

test('takes a message class as well as a reflected type', () => {
  const payloads = new Payloads({ converter: protobufConverter({ refund: Refund.ctor }) });
  expect(payloads.fromPayload(payloads.toPayload(Refund.create({ sku: 'b' })))).toBeInstanceOf(Refund.ctor);
});

test('takes a class that serializes itself, as those of google-protobuf do', () => {
  class Ping {
    constructor(bytes) {
      this.serializeBinary = () => bytes;
    }
    static deserializeBinary = (bytes) => new Ping(bytes);
  }
  const payloads = new Payloads({ converter: protobufConverter({ Ping }) });
  const revived = payloads.fromPayload(payloads.toPayload(new Ping(Uint8Array.of(8, 1))));
  expect(revived.serializeBinary()).toEqual(Uint8Array.of(8, 1));
});

test('refuses what is not a message type', () => {
  expect(() => protobufConverter({ Order: undefined })).toThrow(/^Order must be a Protobuf message type/);
});
