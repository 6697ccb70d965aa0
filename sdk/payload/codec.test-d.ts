import { expectTypeOf, test } from 'vitest';
import { type CodecContext, gzipCodec, type PayloadCodec } from './index.js';

const inner = gzipCodec();

test('a codec is always given a context', () => {
  const codec: PayloadCodec = {
    name: 'outer',
    encode(data, context) {
      expectTypeOf(context).toEqualTypeOf<CodecContext>();
      return inner.encode(data, context);
    },
    decode(data, params, context) {
      expectTypeOf(context).toEqualTypeOf<CodecContext>();
      return inner.decode(data, params, context);
    },
  };
  expectTypeOf(codec).toExtend<PayloadCodec>();
});

test('a codec that takes no context can wrap another', () => {
  expectTypeOf(inner.encode).toBeCallableWith(new Uint8Array());
  expectTypeOf(inner.decode).toBeCallableWith(new Uint8Array(), {});
});
