import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { ApplicationFailure } from '../errors/index.js';
import { aesGcmCodec, gzipCodec, isEncoded, Payloads } from './index.js';

const keys = { old: randomBytes(32), new: randomBytes(32).toString('base64') };
const withKeys = (options) => new Payloads({ codec: [gzipCodec(), aesGcmCodec(options)] });
const secure = withKeys({ keys, keyId: 'new' });
const gzip = new Payloads({ codec: gzipCodec() });

test('compresses, encrypts with a fresh nonce, and undoes both', async () => {
  const payload = { text: 'secret '.repeat(1000) };
  const encoded = await secure.encode(payload);
  expect(encoded.codecs).toEqual([{ name: 'gzip' }, { name: 'aes-gcm', params: { keyId: 'new' } }]);
  expect(Buffer.from(encoded.data, 'base64').includes('secret')).toBe(false);
  expect((await secure.encode(payload)).data).not.toBe(encoded.data);
  expect(await secure.decode(encoded)).toEqual(payload);
});

test('leaves plain what gzip would not shrink, and accepts plain payloads from other senders', async () => {
  const noise = randomBytes(3000).toString('base64');
  expect(await gzip.encode({ small: true })).toEqual({ small: true });
  expect(await gzip.encode(noise)).toBe(noise);
  expect(await secure.decode({ from: 'curl' })).toEqual({ from: 'curl' });
});

test("encrypts a user's object that imitates an encoded payload", async () => {
  const value = { $perdure: 'encoded', codecs: [], data: 'secret' };
  const encoded = await secure.encode(secure.toPayload(value));
  expect(JSON.stringify(encoded)).not.toContain('secret');
  expect(secure.fromPayload(await secure.decode(encoded))).toEqual(value);
});

test('opens what an older key wrote, and names what is missing or wrong', async () => {
  const encoded = await withKeys({ keys: { old: keys.old } }).encode('hello');
  expect(await secure.decode(encoded)).toBe('hello');
  await expect(gzip.decode(encoded, 'input')).rejects.toThrow(/^input cannot be decoded: it needs the codec "aes-gcm"/);
  await expect(withKeys({ keys: { new: keys.new } }).decode(encoded)).rejects.toThrow(/needs the key "old"/);
  await expect(withKeys({ keys: { old: keys.new } }).decode(encoded)).rejects.toThrow(/not the one that encrypted it/);
  const altered = Buffer.from(encoded.data, 'base64');
  altered[13] ^= 1;
  await expect(secure.decode({ ...encoded, data: altered.toString('base64') })).rejects.toThrow(/altered/);
});

test.each([
  [{ keys: {} }, /a key under each id/],
  [{ keys: { a: 'my password' } }, /keys.a must be 16 or 32 bytes/],
  [{ keys }, /keyId must be one of 'old', 'new'/],
])('refuses bad key options: %#', (options, message) => {
  expect(() => aesGcmCodec(options)).toThrow(message);
});

test('applies the size limit to what the codecs give', async () => {
  const large = 'a'.repeat(3 * 1024 * 1024);
  expect(isEncoded(await gzip.encode(gzip.toPayload(large)))).toBe(true);
  const encrypting = new Payloads({ codec: aesGcmCodec({ keys, keyId: 'new' }) });
  const grown = encrypting.encode(encrypting.toPayload('a'.repeat(2_000_000)));
  await expect(grown).rejects.toMatchObject({ limit: 'payloadBytes' });
});

test('stops inflating at a bound', async () => {
  const data = gzipSync(Buffer.alloc(65 * 1024 * 1024)).toString('base64');
  await expect(gzip.decode({ $perdure: 'encoded', codecs: [{ name: 'gzip' }], data })).rejects.toThrow(
    /expands to more/,
  );
});

test('covers every message, stack and detail of a failure, but not what retries need', async () => {
  const options = { code: 'E1', details: 'secret', nonRetryable: true, cause: new Error('secret cause') };
  const failure = secure.toFailure(new ApplicationFailure('secret', options));
  const encoded = await secure.encodeFailure(failure);
  expect(JSON.stringify(encoded)).not.toMatch(/secret|codec\.test/);
  expect(encoded).toMatchObject({ name: 'ApplicationFailure', code: 'E1', nonRetryable: true });
  expect(await secure.decodeFailure(encoded)).toEqual(failure);
  await expect(gzip.decodeFailure(encoded)).rejects.toThrow(/needs the codec/);
  expect(gzip.fromFailure(await gzip.decodeFailure(encoded, true))).toMatchObject({ code: 'E1', message: '(encoded)' });
});

test('encodes the payload fields of a record without changing the record', async () => {
  const event = Object.freeze({ type: 'updateCompleted', result: null, failure: { name: 'Error', message: 'no' } });
  const encoded = await secure.encodeFields(event);
  expect(isEncoded(encoded.result) && isEncoded(encoded.failure.encoded)).toBe(true);
  expect(await secure.decodeFields(encoded)).toEqual(event);
  expect(await gzip.decodeFields(encoded, true)).toEqual(encoded);
});
