import { messageOf, toFailure } from '../errors/index.js';
import { PayloadError, type PayloadErrorOptions } from '../errors/local.js';
import type { Json } from '../protocol/json.js';
import { NodeBuffer, payloadSize, toBase64 } from './bytes.js';
import type { Converter } from './converters.js';
import { formatPath, type JsonObject, setField, TAG, unrevived } from './format.js';

/** No character of text takes more bytes of JSON than `\u0000`, and no other node more than this many. */
const MAX_CHARACTER_BYTES = 6;
const MAX_NODE_BYTES = 64;

export interface Bounds {
  payloadBytes: number;
  payloadDepth: number;
}

export function tooLarge(label: string, maximum: number, size?: number): PayloadError {
  const found = size === undefined ? 'is over' : `is ${size} bytes, over`;
  const advice = 'Store the data elsewhere and pass a reference to it.';
  return new PayloadError(`${label} ${found} the payloadBytes limit of ${maximum} bytes. ${advice}`, {
    path: label,
    limit: 'payloadBytes',
  });
}

/** Copies one value into JSON. Depths are those of the JSON, as the runtime counts them. */
export class PayloadWriter {
  private readonly keys: (string | number)[] = [];
  // These two bound the size from both sides, so that few payloads need to be measured.
  private nodes = 0;
  private characters = 0;

  constructor(
    private readonly converters: readonly Converter[],
    private readonly bounds: Bounds,
    private readonly label: string,
    private readonly ancestors: object[] = [],
  ) {}

  write(value: unknown): Json {
    const payload = this.value(value, 0);
    const { payloadBytes } = this.bounds;
    if (this.nodes * MAX_NODE_BYTES + this.characters * MAX_CHARACTER_BYTES > payloadBytes) {
      const size = payloadSize(payload);
      if (size > payloadBytes) throw tooLarge(this.label, payloadBytes, size);
    }
    return payload;
  }

  private value(value: unknown, depth: number): Json {
    // Shared references can make a small value expand without end.
    if (++this.nodes + this.characters > this.bounds.payloadBytes) throw tooLarge(this.label, this.bounds.payloadBytes);
    switch (typeof value) {
      case 'string':
        this.characters += value.length;
        return value;
      case 'boolean':
        return value;
      case 'number':
        if (Object.is(value, -0)) return this.tagged('number', '-0', depth);
        return Number.isFinite(value) ? value : this.tagged('number', String(value), depth);
      case 'bigint':
        return this.tagged('bigint', String(value), depth);
      case 'undefined':
        this.descend(depth);
        return { [TAG]: 'undefined' };
      case 'object':
        return value === null ? null : this.guarded(value, depth);
      default:
        throw this.refuse(`is a ${typeof value}, which cannot be stored`);
    }
  }

  private guarded(value: object, depth: number): Json {
    if (this.ancestors.includes(value)) throw this.refuse('contains itself, and a cycle cannot be stored');
    this.ancestors.push(value);
    const json = this.object(value, this.descend(depth));
    this.ancestors.pop();
    return json;
  }

  private object(value: object, depth: number): Json {
    for (const converter of this.converters) {
      if (converter.matches(value)) return this.custom(converter, value, depth);
    }
    if (Array.isArray(value)) return this.items(value, depth);
    const prototype = Object.getPrototypeOf(value);
    if (prototype !== Object.prototype && !isRootPrototype(prototype)) return this.builtIn(value, depth);
    if (!Object.hasOwn(value, TAG)) return this.fields(value, depth);
    const escaped = { [TAG]: 'object', value: this.fields(value, this.descend(depth)) };
    return unrevived.has(value) ? (structuredClone(value) as JsonObject) : escaped;
  }

  private builtIn(value: object, depth: number): Json {
    // Unlike `instanceof`, this knows the objects of other realms, such as a test runner's.
    switch (Object.prototype.toString.call(value)) {
      case '[object Date]':
        return { [TAG]: 'Date', value: Date.prototype.toJSON.call(value) };
      case '[object Map]':
      case '[object Set]':
        return {
          [TAG]: (value as Set<unknown>)[Symbol.toStringTag],
          value: this.items([...(value as Iterable<unknown>)], this.descend(depth)),
        };
      case '[object Uint8Array]':
        return this.tagged(NodeBuffer?.isBuffer(value) ? 'Buffer' : 'bytes', toBase64(value as Uint8Array), depth - 1);
      case '[object ArrayBuffer]':
        return this.tagged('ArrayBuffer', toBase64(new Uint8Array(value as ArrayBuffer)), depth - 1);
      case '[object Error]':
      case '[object DOMException]':
        return this.error(value, depth);
      case '[object Promise]':
        throw this.refuse('is a Promise, which cannot be stored. Await it first');
      default: {
        if (value instanceof Error) return this.error(value, depth);
        const name = value.constructor?.name || 'an unnamed class';
        throw this.refuse(`is an instance of ${name}, which cannot be stored. Pass plain data, or add a converter`);
      }
    }
  }

  /** An error keeps what it would keep if it were thrown. */
  private error(error: object, depth: number): Json {
    // Details that cannot be stored are dropped, which must leave this writer as it was.
    const write = (details: unknown) =>
      new PayloadWriter(this.converters, this.bounds, 'details', [...this.ancestors]).write(details);
    return { [TAG]: 'Error', value: this.value(toFailure(error, write), depth) };
  }

  private custom(converter: Converter, value: object, depth: number): Json {
    let data: unknown;
    try {
      data = converter.encode(value);
    } catch (cause) {
      throw this.refuse(`failed in the converter ${JSON.stringify(converter.name)}: ${messageOf(cause)}`, { cause });
    }
    this.characters += converter.name.length;
    return { [TAG]: 'custom', type: converter.name, value: this.value(data, depth) };
  }

  private items(items: readonly unknown[], depth: number): Json[] {
    const copy: Json[] = [];
    for (let index = 0; index < items.length; index++) copy.push(this.member(index, items[index], depth));
    return copy;
  }

  private fields(value: object, depth: number): JsonObject {
    const copy: JsonObject = {};
    for (const key of Object.keys(value)) {
      this.characters += key.length;
      setField(copy, key, this.member(key, (value as Record<string, unknown>)[key], depth));
    }
    return copy;
  }

  private member(key: string | number, value: unknown, depth: number): Json {
    this.keys.push(key);
    const json = this.value(value, depth);
    this.keys.pop();
    return json;
  }

  private tagged(kind: string, value: string, depth: number): Json {
    this.descend(depth);
    this.characters += value.length;
    return { [TAG]: kind, value };
  }

  private descend(depth: number): number {
    const { payloadDepth } = this.bounds;
    if (depth < payloadDepth) return depth + 1;
    throw this.refuse(`is nested deeper than the payloadDepth limit of ${payloadDepth}`, { limit: 'payloadDepth' });
  }

  private refuse(reason: string, options?: PayloadErrorOptions): PayloadError {
    const path = formatPath(this.label, this.keys);
    return new PayloadError(`${path} ${reason}.`, { ...options, path });
  }
}

/** True for objects with no prototype, and for the plain objects of other realms. */
function isRootPrototype(prototype: object | null): boolean {
  return prototype === null || (Object.getPrototypeOf(prototype) === null && Object.hasOwn(prototype, 'isPrototypeOf'));
}
