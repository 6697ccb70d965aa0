import { messageOf, PayloadError } from '../errors/index.js';
import { isRecord } from '../option-checks.js';
import type { Payload } from '../protocol/json.js';
import { fromBase64, fromUtf8, isBase64, toBase64, toUtf8 } from './bytes.js';
import { TAG } from './format.js';

export interface EncodedBytes {
  data: Uint8Array;
  /** Stored as plain text beside the data, and given back to `decode`: a key's id, for example. */
  params?: Record<string, string>;
}

/** Transforms the bytes of every payload and failure before they leave the process. */
export interface PayloadCodec {
  /** Stored with every payload, to choose the codec that decodes it. */
  readonly name: string;
  /** `undefined` leaves this payload as it is. */
  encode(data: Uint8Array): EncodedBytes | undefined | Promise<EncodedBytes | undefined>;
  decode(data: Uint8Array, params: Record<string, string>): Uint8Array | Promise<Uint8Array>;
}

/** A payload after its codecs, which are listed in the order in which they were applied. */
export type EncodedPayload = {
  [TAG]: 'encoded';
  codecs: { name: string; params?: Record<string, string> }[];
  data: string;
};

/** True for a value that is shown in its stored form, because no codec at hand could open it. */
export function isEncoded(value: unknown): value is EncodedPayload {
  return isRecord(value) && value[TAG] === 'encoded';
}

/** It has the shape that `applyCodecs` gives, so some codec may be able to open it. */
export function isWellEncoded(value: unknown): boolean {
  if (!isEncoded(value) || !isBase64(value.data) || !Array.isArray(value.codecs)) return false;
  return value.codecs.length > 0 && value.codecs.every((codec) => typeof codec?.name === 'string');
}

export async function applyCodecs(codecs: readonly PayloadCodec[], payload: Payload, label: string): Promise<Payload> {
  let data = toUtf8(JSON.stringify(payload));
  const applied: EncodedPayload['codecs'] = [];
  for (const codec of codecs) {
    try {
      const encoded = await codec.encode(data);
      if (encoded === undefined) continue;
      if (!ArrayBuffer.isView(encoded.data)) throw new Error('its encode must return { data: Uint8Array }');
      data = encoded.data;
      applied.push(encoded.params ? { name: codec.name, params: { ...encoded.params } } : { name: codec.name });
    } catch (cause) {
      const message = `${label} failed in the codec ${JSON.stringify(codec.name)}: ${messageOf(cause)}.`;
      throw new PayloadError(message, { path: label, cause });
    }
  }
  return applied.length === 0 ? payload : { [TAG]: 'encoded', codecs: applied, data: toBase64(data) };
}

export async function undoCodecs(
  codecs: readonly PayloadCodec[],
  payload: EncodedPayload,
  label: string,
): Promise<Payload> {
  try {
    if (!Array.isArray(payload.codecs)) throw new Error('it does not list its codecs');
    let data = fromBase64(payload.data);
    for (const { name, params } of payload.codecs.toReversed()) {
      const codec = codecs.find((candidate) => candidate.name === name);
      if (!codec) throw new Error(`it needs the codec ${JSON.stringify(name)}. Add that to the codec option`);
      data = await codec.decode(data, params ?? {});
    }
    return parseQuietly(fromUtf8(data));
  } catch (cause) {
    throw new PayloadError(`${label} cannot be decoded: ${messageOf(cause)}.`, { path: label, cause });
  }
}

/** The parser's own error would quote the plain text. */
function parseQuietly(json: string): Payload {
  try {
    return JSON.parse(json);
  } catch {
    throw new Error('its codecs did not give JSON back');
  }
}
