import { fromFailure, messageOf, PayloadError } from '../errors/index.js';
import { isRecord } from '../option-checks.js';
import type { Failure, Json } from '../protocol/json.js';
import { fromBase64, NodeBuffer } from './bytes.js';
import { isWellEncoded } from './codec.js';
import type { Converter } from './converters.js';
import { formatPath, type JsonObject, setField, TAG, unrevived } from './format.js';

const SPECIAL_NUMBERS: readonly unknown[] = ['NaN', 'Infinity', '-Infinity', '-0'];

class Malformed extends Error {}

/** No converter or codec could make the payload readable. */
export function isMalformed(error: unknown): boolean {
  return error instanceof PayloadError && error.cause instanceof Malformed;
}

/** Copies one payload back into values. When `lenient`, what it cannot revive stays in its stored form. */
export class PayloadReader {
  private readonly keys: (string | number)[] = [];

  constructor(
    private readonly converters: readonly Converter[],
    private readonly label: string,
    private readonly lenient: boolean,
  ) {}

  read(json: Json): unknown {
    if (typeof json !== 'object' || json === null) return json;
    if (Array.isArray(json)) return json.map((item, index) => this.member(index, item));
    if (!Object.hasOwn(json, TAG)) return this.fields(json);
    const depth = this.keys.length;
    try {
      return this.tagged(json);
    } catch (cause) {
      this.keys.length = depth;
      if (this.lenient) return keep(json);
      if (cause instanceof PayloadError) throw cause;
      const path = formatPath(this.label, this.keys);
      throw new PayloadError(`${path} cannot be read: ${messageOf(cause)}.`, { path, cause });
    }
  }

  private member(key: string | number, json: Json): unknown {
    if (typeof json !== 'object') return json;
    this.keys.push(key);
    const value = this.read(json);
    this.keys.pop();
    return value;
  }

  private fields(json: JsonObject): Record<string, unknown> {
    const copy: Record<string, unknown> = {};
    for (const key of Object.keys(json)) setField(copy, key, this.member(key, json[key] as Json));
    return copy;
  }

  private tagged(json: JsonObject): unknown {
    const { [TAG]: kind, value, type } = json;
    switch (kind) {
      case 'undefined':
        return undefined;
      case 'number':
        if (SPECIAL_NUMBERS.includes(value)) return Number(value);
        break;
      case 'bigint':
        if (typeof value === 'string' && /^-?\d+$/.test(value)) return BigInt(value);
        break;
      case 'Date':
        if (value === null) return new Date(Number.NaN);
        if (typeof value === 'string' && !Number.isNaN(Date.parse(value))) return new Date(value);
        break;
      case 'Map':
        if (Array.isArray(value) && value.every(isPair)) return new Map(this.read(value) as [unknown, unknown][]);
        break;
      case 'Set':
        if (Array.isArray(value)) return new Set(this.read(value) as unknown[]);
        break;
      case 'bytes':
        return bytesOf(value);
      case 'Buffer':
        return NodeBuffer ? NodeBuffer.from(bytesOf(value).buffer) : bytesOf(value);
      case 'ArrayBuffer':
        return bytesOf(value).buffer;
      case 'object':
        if (isRecord(value)) return this.fields(value as JsonObject);
        break;
      case 'Error': {
        const failure = this.read(value ?? null);
        if (isStoredFailure(failure)) return fromFailure(failure, (details) => this.read(details));
        break;
      }
      case 'custom':
        if (typeof type === 'string') return this.converter(type).decode(this.read(value ?? null));
        break;
      case 'encoded':
        // Codecs cover only whole payloads.
        if (this.keys.length > 0 || !isWellEncoded(json)) break;
        throw new Error('it is encoded. Set the codec option to the codec that wrote it');
      default:
        throw new Malformed(`its ${TAG} tag ${JSON.stringify(kind)} is unknown`);
    }
    throw new Malformed(`it is not a well-formed ${kind}`);
  }

  private converter(name: string): Converter {
    const converter = this.converters.find((candidate) => candidate.name === name);
    if (converter) return converter;
    throw new Error(`it needs the converter ${JSON.stringify(name)}. Add that to the converter option`);
  }
}

function bytesOf(text: Json | undefined): ReturnType<typeof fromBase64> {
  try {
    return fromBase64(text);
  } catch (error) {
    throw new Malformed(messageOf(error));
  }
}

function keep(json: JsonObject): JsonObject {
  const copy = structuredClone(json);
  unrevived.add(copy);
  return copy;
}

function isStoredFailure(value: unknown): value is Failure {
  if (!isRecord(value) || typeof value.name !== 'string' || typeof value.message !== 'string') return false;
  return value.cause === undefined || isStoredFailure(value.cause);
}

const isPair = (entry: Json): boolean => Array.isArray(entry) && entry.length === 2;
