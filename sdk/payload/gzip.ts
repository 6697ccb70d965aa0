import { forGood } from '../errors/index.js';
import { checkInteger, checkKeys } from '../option-checks.js';
import { unshared } from './bytes.js';
import type { PayloadCodec } from './codec.js';
import { MAX_DECODED_BYTES } from './format.js';

export interface GzipOptions {
  /** Smaller payloads stay plain. @default 1024 */
  minBytes?: number;
}

/** Compresses payloads where that makes them smaller. Put it before an encrypting codec. */
export function gzipCodec(options: GzipOptions = {}): PayloadCodec {
  checkKeys(options, ['minBytes'], 'the gzipCodec options');
  const minBytes = checkInteger(options.minBytes ?? 1024, 0, 'minBytes');
  return {
    name: 'gzip',
    async encode(plain) {
      if (plain.length < minBytes) return undefined;
      const data = await pipe(plain, new CompressionStream('gzip'), Number.POSITIVE_INFINITY);
      // Base64 adds a third.
      return (data.length * 4) / 3 < plain.length ? { data } : undefined;
    },
    decode: (data) =>
      pipe(data, new DecompressionStream('gzip'), MAX_DECODED_BYTES).catch((error) => Promise.reject(forGood(error))),
  };
}

async function pipe(input: Uint8Array, through: CompressionStream, maxBytes: number): Promise<Uint8Array> {
  const reader = new Blob([unshared(input)]).stream().pipeThrough<Uint8Array>(through).getReader();
  const chunks: Uint8Array[] = [];
  let size = 0;
  for (let next = await reader.read(); !next.done; next = await reader.read()) {
    size += next.value.length;
    if (size > maxBytes) {
      await reader.cancel();
      throw new Error(`it expands to more than ${maxBytes} bytes`);
    }
    chunks.push(next.value);
  }
  return new Uint8Array(await new Blob(chunks.map(unshared)).arrayBuffer());
}
