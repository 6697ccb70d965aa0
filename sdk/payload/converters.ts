import { checkKeys, checkName, invalidOption } from '../option-checks.js';

/** Teaches payloads one more kind of object. Its methods run during replay, so they must be pure. */
export interface Converter<Value = unknown, Data = unknown> {
  /** Stored with every value, so it must not change while histories hold it. */
  readonly name: string;
  matches(value: object): boolean;
  /** May return anything that a payload can hold. */
  encode(value: Value): Data;
  decode(data: Data): Value;
}

export interface ClassConverterOptions<Value, Data> {
  /** Defaults to the name of the class. Set it where a bundler renames classes. */
  name?: string;
  encode?(value: Value): Data;
  decode?(data: Data): Value;
}

/**
 * Lets instances of exactly this class travel in payloads. By default their own enumerable fields are stored, and are
 * put back on a new instance without calling the constructor. A class with `#private` fields needs `encode` and `decode`.
 */
export function classConverter<Value extends object, Data = unknown>(
  type: { readonly name: string; readonly prototype: Value },
  options: ClassConverterOptions<Value, Data> = {},
): Converter<Value, Data> {
  if (typeof type !== 'function') throw invalidOption('The first argument of classConverter', 'a class', type);
  checkKeys(options, ['name', 'encode', 'decode'], 'the classConverter options');
  if (!options.encode !== !options.decode) {
    const [missing, given] = options.encode ? ['decode', 'encode'] : ['encode', 'decode'];
    throw invalidOption(missing, `a function when ${given} is set`, undefined);
  }
  const { name, prototype } = type as { name: string; prototype: Value };
  return {
    name: checkName(options.name ?? name, 'name'),
    matches: (value) => Object.getPrototypeOf(value) === prototype,
    encode: options.encode ?? ((value) => ({ ...value }) as unknown as Data),
    decode: options.decode ?? ((data) => Object.create(prototype, Object.getOwnPropertyDescriptors(data as object))),
  };
}

/** A message type of protobufjs (reflected or generated) or of google-protobuf. */
export type ProtobufType =
  | { encode(message: never): { finish(): Uint8Array }; decode(bytes: Uint8Array): object }
  | { deserializeBinary(bytes: Uint8Array): { serializeBinary(): Uint8Array } };

/**
 * Stores messages of these types in Protobuf's binary form, under the given names.
 *
 * @example protobufConverter({ 'shop.Order': root.lookupType('shop.Order') })
 */
export function protobufConverter(types: Record<string, ProtobufType>): Converter<object, Uint8Array>[] {
  return Object.entries(types).map(([name, type]) => {
    // A reflected type is no class, but each of its messages points to it.
    const matches = (value: object) =>
      typeof type === 'function' ? value instanceof type : (value as { $type?: unknown }).$type === type;
    return { name: `protobuf:${name}`, matches, ...binaryForm(name, type) };
  });
}

function binaryForm(name: string, type: ProtobufType): Pick<Converter<object, Uint8Array>, 'encode' | 'decode'> {
  const methods: Record<string, unknown> = Object(type);
  if (typeof methods.deserializeBinary === 'function' && 'deserializeBinary' in type) {
    return {
      encode: (message) => (message as { serializeBinary(): Uint8Array }).serializeBinary(),
      decode: (bytes) => type.deserializeBinary(bytes),
    };
  }
  if (typeof methods.encode === 'function' && typeof methods.decode === 'function' && 'encode' in type) {
    return { encode: (message) => type.encode(message as never).finish(), decode: (bytes) => type.decode(bytes) };
  }
  throw invalidOption(name, 'a Protobuf message type, with encode and decode or with deserializeBinary', type);
}
