import { isRecord } from '../../sdk/option-checks.js';
import type { Limits } from '../../sdk/protocol/limits.js';

/** What is wrong with a value, as the rest of a sentence that begins with the field's name. */
export interface Flaw {
  message: string;
  limit?: keyof Limits;
}

const LONE_SURROGATE = /\p{Surrogate}/u;
const LONGEST_NUMBER_BYTES = 25;
const LONGEST_ESCAPE_BYTES = 6;

/** A UTF-16 unit takes at most three bytes, so short text needs no counting. */
function isLongerThan(text: string, bytes: number): boolean {
  return text.length * 3 > bytes && Buffer.byteLength(text) > bytes;
}

function tooLarge(bytes: number, allowed: number, limit: keyof Limits): Flaw {
  return { message: `takes ${bytes} bytes, but the limit is ${allowed}`, limit };
}

export function inspectName(value: unknown, limits: Limits): Flaw | undefined {
  if (typeof value !== 'string') return { message: 'must be a string' };
  if (value === '') return { message: 'must not be empty' };
  if (isLongerThan(value, limits.nameBytes)) return tooLarge(Buffer.byteLength(value), limits.nameBytes, 'nameBytes');
  if (LONE_SURROGATE.test(value)) return { message: 'must be well-formed Unicode, but has half of a surrogate pair' };
  return undefined;
}

const TOO_DEEP = -1;
const NOT_JSON = -2;

/** A size that the value's JSON cannot exceed. It never descends further than `depth`, whatever it is given. */
function boundSize(value: unknown, depth: number): number {
  if (typeof value === 'string') return value.length * LONGEST_ESCAPE_BYTES + 2;
  if (typeof value === 'number') return Number.isFinite(value) ? LONGEST_NUMBER_BYTES : NOT_JSON;
  if (typeof value === 'boolean' || value === null || value === undefined) return 5;
  if (typeof value !== 'object') return NOT_JSON;
  if (depth === 0) return TOO_DEEP;
  let total = 2;
  if (Array.isArray(value)) {
    for (const item of value) {
      const size = boundSize(item, depth - 1);
      if (size < 0) return size;
      total += size + 1;
    }
  } else {
    for (const key in value) {
      const size = boundSize((value as Record<string, unknown>)[key], depth - 1);
      if (size < 0) return size;
      total += key.length * LONGEST_ESCAPE_BYTES + size + 4;
    }
  }
  return total;
}

/** Only a value that might be too large is encoded to find out. */
export function inspectJson(value: unknown, bytes: number, depth: number): Flaw | undefined {
  const bound = boundSize(value, depth);
  if (bound === TOO_DEEP) return { message: `is nested deeper than the limit of ${depth}`, limit: 'payloadDepth' };
  if (bound === NOT_JSON) return { message: 'holds a value that JSON cannot store, such as a number beyond 1e308' };
  if (bound <= bytes) return undefined;
  const size = Buffer.byteLength(JSON.stringify(value));
  return size > bytes ? tooLarge(size, bytes, 'payloadBytes') : undefined;
}

/** Checks the keys and sizes of attributes or headers. `accepts` judges the type of each value. */
export function inspectEntries(
  value: unknown,
  limits: Limits,
  expected: string,
  accepts: (entry: unknown) => boolean,
): Flaw | undefined {
  if (!isRecord(value)) return { message: 'must be an object' };
  const keys = Object.keys(value);
  if (keys.length > limits.attributeKeys) {
    return { message: `has ${keys.length} keys, but the limit is ${limits.attributeKeys}`, limit: 'attributeKeys' };
  }
  for (const key of keys) {
    const badKey = inspectName(key, limits);
    if (badKey) return { ...badKey, message: `has a key that ${badKey.message}` };
    const entry = value[key];
    if (!accepts(entry)) return { message: `must have ${expected} at ${JSON.stringify(key)}` };
    if (typeof entry === 'string' && isLongerThan(entry, limits.attributeValueBytes)) {
      const flaw = tooLarge(Buffer.byteLength(entry), limits.attributeValueBytes, 'attributeValueBytes');
      return { ...flaw, message: `has a value at ${JSON.stringify(key)} that ${flaw.message}` };
    }
  }
  return undefined;
}
