import { forGood, InvalidOptionError } from '../errors/index.js';
import { checkChoice, checkKeys, isRecord } from '../option-checks.js';
import { fromBase64, toUtf8, unshared } from './bytes.js';
import type { PayloadCodec } from './codec.js';

const NONCE_BYTES = 12;

export interface AesGcmOptions {
  /** Keys of 16 or 32 bytes, raw or in base64, by id. Keep an old key for as long as a retained run uses it. */
  keys: Record<string, Uint8Array | string>;
  /** The key that encrypts. It may be left out when there is only one. */
  keyId?: string;
}

/** Encrypts payloads and failure messages with AES-GCM and a random nonce. */
export function aesGcmCodec(options: AesGcmOptions): PayloadCodec {
  checkKeys(options ?? null, ['keys', 'keyId'], 'the aesGcmCodec options');
  const entries = isRecord(options.keys) && !ArrayBuffer.isView(options.keys) ? Object.entries(options.keys) : [];
  if (entries.length === 0) throw new InvalidOptionError('keys', 'keys must be an object with a key under each id.');
  const keys = new Map(entries.map(([id, key]) => [id, lazyKey(id, key)]));
  const ids = [...keys.keys()];
  const current = checkChoice(options.keyId ?? (ids.length === 1 ? ids[0] : undefined), ids, 'keyId');

  function keyFor(id: string) {
    const key = keys.get(id);
    if (key) return key();
    throw forGood(new Error(`it needs the key ${JSON.stringify(id)}, which is not among the codec's keys`));
  }

  const algorithm = (iv: Uint8Array, keyId: string) => ({ name: 'AES-GCM', iv, additionalData: toUtf8(keyId) });

  return {
    name: 'aes-gcm',
    async encode(plain) {
      const nonce = crypto.getRandomValues(new Uint8Array(NONCE_BYTES));
      const sealed = await crypto.subtle.encrypt(algorithm(nonce, current), await keyFor(current), unshared(plain));
      const data = new Uint8Array(NONCE_BYTES + sealed.byteLength);
      data.set(nonce);
      data.set(new Uint8Array(sealed), NONCE_BYTES);
      return { data, params: { keyId: current } };
    },
    async decode(data, { keyId = '' }) {
      const key = await keyFor(keyId);
      try {
        const nonce = data.subarray(0, NONCE_BYTES);
        return new Uint8Array(
          await crypto.subtle.decrypt(algorithm(nonce, keyId), key, unshared(data.subarray(NONCE_BYTES))),
        );
      } catch (cause) {
        const message = `the key ${JSON.stringify(keyId)} is not the one that encrypted it, or it was altered`;
        throw forGood(new Error(message, { cause }));
      }
    },
  };
}

function lazyKey(id: string, given: Uint8Array | string) {
  const bytes = keyBytes(given);
  if (bytes?.length !== 16 && bytes?.length !== 32) {
    const advice = 'Make one with: openssl rand -base64 32';
    throw new InvalidOptionError(`keys.${id}`, `keys.${id} must be 16 or 32 bytes, raw or in base64. ${advice}`);
  }
  let key: ReturnType<typeof crypto.subtle.importKey> | undefined;
  return () => {
    key ??= crypto.subtle.importKey('raw', unshared(bytes), 'AES-GCM', false, ['encrypt', 'decrypt']);
    return key;
  };
}

function keyBytes(given: unknown): Uint8Array | undefined {
  if (ArrayBuffer.isView(given)) return new Uint8Array(given.buffer, given.byteOffset, given.byteLength).slice();
  try {
    return fromBase64(typeof given === 'string' ? given.trim() : given);
  } catch {
    return undefined;
  }
}
