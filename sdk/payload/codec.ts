import { backoffMs } from '../backoff.js';
import { messageOf, PayloadError } from '../errors/index.js';
import { isRecord } from '../option-checks.js';
import type { Payload } from '../protocol/json.js';
import { sleep } from '../waiting.js';
import { fromBase64, fromUtf8, isBase64, toBase64, toUtf8 } from './bytes.js';
import { TAG } from './format.js';

const RETRY_BACKOFF = { firstMs: 100, longestMs: 1000, jitter: 0.5 };

export interface EncodedBytes {
  data: Uint8Array;
  /** Stored as plain text beside the data, and given back to `decode`: a key's id, for example. */
  params?: Record<string, string>;
}

/** Whose payload it is. It is stored in plain text beside the data, so `decode` gets what `encode` had. */
export type CodecContext = {
  readonly namespace: string;
  /**
   * The workflow that the payload is sent to, or else the one that made it. It is absent where there is no single one,
   * as for a schedule's input, and for a payload that was stored without a context.
   */
  readonly workflowId?: string;
};

/** Transforms the bytes of every payload and failure before they leave the process. */
export interface PayloadCodec {
  /** Stored with every payload, to choose the codec that decodes it. */
  readonly name: string;
  // The first form of each lets a codec that takes no context wrap another.
  encode(data: Uint8Array, ...none: never[]): EncodedBytes | undefined | Promise<EncodedBytes | undefined>;
  /** `undefined` leaves this payload as it is. A worker calls it again after an error, unless that is `nonRetryable`. */
  encode(data: Uint8Array, context: CodecContext): EncodedBytes | undefined | Promise<EncodedBytes | undefined>;
  decode(data: Uint8Array, params: Record<string, string>, ...none: never[]): Uint8Array | Promise<Uint8Array>;
  decode(data: Uint8Array, params: Record<string, string>, context: CodecContext): Uint8Array | Promise<Uint8Array>;
}

/** A payload after its codecs, which are listed in the order in which they were applied. */
export type EncodedPayload = {
  [TAG]: 'encoded';
  codecs: { name: string; params?: Record<string, string> }[];
  data: string;
  context?: CodecContext;
};

/** The codecs of one client or worker. */
export interface CodecChain {
  codecs: readonly PayloadCodec[];
  namespace: string;
  /** How often a codec that throws is called again before the error counts. */
  retries: number;
}

/** What codecs threw that may pass, as an outage of a key service does. */
const passing = new WeakSet<object>();

/** Whether the error is a codec's, and another try may succeed. */
export function isPassingCodecError(error: unknown): boolean {
  return error instanceof PayloadError && passing.has(error.cause as object);
}

async function callCodec<Result>({ retries }: CodecChain, call: () => Result): Promise<Awaited<Result>> {
  for (let failures = 1; ; failures++) {
    try {
      return await call();
    } catch (thrown) {
      const error = isRecord(thrown) ? thrown : new Error(messageOf(thrown));
      if ('nonRetryable' in error && error.nonRetryable === true) throw error;
      passing.add(error);
      if (failures > retries) throw error;
      await sleep(backoffMs(RETRY_BACKOFF, failures));
    }
  }
}

/** True for a value that is shown in its stored form, because no codec at hand could open it. */
export function isEncoded(value: unknown): value is EncodedPayload {
  return isRecord(value) && value[TAG] === 'encoded';
}

/** It has the shape that `applyCodecs` gives, so some codec may be able to open it. */
export function isWellEncoded(value: unknown): boolean {
  if (!isEncoded(value) || !isBase64(value.data) || !Array.isArray(value.codecs)) return false;
  return value.codecs.length > 0 && value.codecs.every((codec) => typeof codec?.name === 'string');
}

export async function applyCodecs(
  chain: CodecChain,
  payload: Payload,
  label: string,
  workflowId: string | undefined,
): Promise<Payload> {
  const context = toContext(chain.namespace, workflowId);
  let data = toUtf8(JSON.stringify(payload));
  const applied: EncodedPayload['codecs'] = [];
  for (const codec of chain.codecs) {
    try {
      const encoded = await callCodec(chain, () => codec.encode(data, context));
      if (encoded === undefined) continue;
      if (!ArrayBuffer.isView(encoded.data)) throw new Error('its encode must return { data: Uint8Array }');
      data = encoded.data;
      applied.push(encoded.params ? { name: codec.name, params: { ...encoded.params } } : { name: codec.name });
    } catch (cause) {
      const message = `${label} failed in the codec ${JSON.stringify(codec.name)}: ${messageOf(cause)}.`;
      throw new PayloadError(message, { path: label, cause });
    }
  }
  return applied.length === 0 ? payload : { [TAG]: 'encoded', codecs: applied, data: toBase64(data), context };
}

export async function undoCodecs(chain: CodecChain, payload: EncodedPayload, label: string): Promise<Payload> {
  try {
    if (!Array.isArray(payload.codecs)) throw new Error('it does not list its codecs');
    let data = fromBase64(payload.data);
    // Any sender can write these, and the first release wrote none.
    const { namespace, workflowId } = Object(payload.context);
    const context = toContext(typeof namespace === 'string' ? namespace : chain.namespace, workflowId);
    for (const { name, params } of payload.codecs.toReversed()) {
      const codec = chain.codecs.find((candidate) => candidate.name === name);
      if (!codec) throw new Error(`it needs the codec ${JSON.stringify(name)}. Add that to the codec option`);
      data = await callCodec(chain, () => codec.decode(data, params ?? {}, context));
    }
    return parseQuietly(fromUtf8(data));
  } catch (cause) {
    throw new PayloadError(`${label} cannot be decoded: ${messageOf(cause)}.`, { path: label, cause });
  }
}

/** Frozen, so that what is stored is what every codec was given. */
function toContext(namespace: string, workflowId: unknown): CodecContext {
  return Object.freeze(typeof workflowId === 'string' ? { namespace, workflowId } : { namespace });
}

/** The parser's own error would quote the plain text. */
function parseQuietly(json: string): Payload {
  try {
    return JSON.parse(json);
  } catch {
    throw new Error('its codecs did not give JSON back');
  }
}
