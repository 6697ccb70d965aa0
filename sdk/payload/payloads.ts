import { fromFailure, type PerdureError, toFailure } from '../errors/index.js';
import { checkName, invalidOption, toList } from '../option-checks.js';
import type { Failure, Payload } from '../protocol/json.js';
import { DEFAULT_LIMITS } from '../protocol/limits.js';
import { DEFAULT_NAMESPACE } from '../protocol/options.js';
import { payloadSize } from './bytes.js';
import { applyCodecs, type CodecChain, isEncoded, type PayloadCodec, undoCodecs } from './codec.js';
import type { Converter } from './converters.js';
import { MAX_DECODED_BYTES } from './format.js';
import { PayloadReader } from './reader.js';
import { type Bounds, PayloadWriter, tooLarge } from './writer.js';

/** Stands in for the message of a failure that a codec covers. */
const ENCODED_MESSAGE = '(encoded)';

/** Puts a decoded failure's message into a sentence that the runtime wrote around the placeholder. */
export function withOpened(sentence: string, failure: Failure): string {
  return sentence.replace(ENCODED_MESSAGE, () => failure.message);
}

const PAYLOAD_FIELDS = ['input', 'result', 'state', 'details', 'heartbeatDetails'];
const FAILURE_FIELDS = ['failure', 'blockedBy'];

export interface PayloadOptions {
  /** For your own classes and Protobuf messages. The first that matches a value is used. */
  converter?: Converter | readonly (Converter | readonly Converter[])[];
  /** Applied in order to every payload and failure, such as `[gzipCodec(), aesGcmCodec(…)]`. */
  codec?: PayloadCodec | readonly PayloadCodec[];
}

/**
 * Takes values to the wire and back in two steps. Converters (`to…`, `from…`) are synchronous, so they can run inside
 * workflow code, and always make a fresh copy. Codecs (`encode…`, `decode…`) are asynchronous, and can be skipped unless
 * `hasCodec`. Whatever goes wrong is a `PayloadError`, which names the value by `label`.
 */
export class Payloads {
  readonly hasCodec: boolean;
  private readonly converters: Converter[];
  private readonly chain: CodecChain;
  private limits: Bounds = DEFAULT_LIMITS;

  constructor(options: PayloadOptions & { namespace?: string } = {}, codecRetries = 0) {
    this.converters = checkPlugins(toList<Converter>(options.converter), ['matches', 'encode', 'decode'], 'converter');
    const codecs = checkPlugins(toList<PayloadCodec>(options.codec), ['encode', 'decode'], 'codec');
    this.chain = { codecs, namespace: options.namespace ?? DEFAULT_NAMESPACE, retries: codecRetries };
    this.hasCodec = codecs.length > 0;
  }

  /** Adopts the runtime's limits in place of the defaults. */
  setLimits(limits: Bounds): void {
    this.limits = limits;
  }

  /** With a codec the size limit applies to its output, so `encode` checks it. */
  toPayload(value: unknown, label = 'value'): Payload | undefined {
    if (value === undefined) return undefined;
    const bounds = this.hasCodec ? { ...this.limits, payloadBytes: MAX_DECODED_BYTES } : this.limits;
    return new PayloadWriter(this.converters, bounds, label).write(value);
  }

  fromPayload(payload: Payload | undefined, label = 'value'): unknown {
    if (typeof payload !== 'object') return payload;
    return new PayloadReader(this.converters, label, false).read(payload);
  }

  /** Like `fromPayload`, but what cannot be revived stays in its stored form. */
  fromPayloadLeniently(payload: Payload | undefined): unknown {
    return payload === undefined ? undefined : new PayloadReader(this.converters, 'value', true).read(payload);
  }

  /** Never throws. */
  toFailure(thrown: unknown): Failure {
    return toFailure(thrown, (details) => this.toPayload(details, 'details'));
  }

  /** Never throws. */
  fromFailure(failure: Failure): PerdureError {
    return fromFailure(failure, (details) => this.fromPayloadLeniently(details));
  }

  /** `workflowId` is for the codecs' context. */
  async encode(payload: Payload | undefined, label = 'value', workflowId?: string): Promise<Payload | undefined> {
    if (payload === undefined || !this.hasCodec || isEncoded(payload)) return payload;
    const encoded = await applyCodecs(this.chain, payload, label, workflowId);
    const size = payloadSize(encoded);
    if (size > this.limits.payloadBytes) throw tooLarge(label, this.limits.payloadBytes, size);
    return encoded;
  }

  /** A payload that no codec touched, such as one sent with curl, passes unchanged. */
  async decode(payload: Payload | undefined, label = 'value'): Promise<Payload | undefined> {
    return isEncoded(payload) ? undoCodecs(this.chain, payload, label) : payload;
  }

  /** Covers message, stack and details all along the chain. Names and codes stay readable, for retry policies. */
  async encodeFailure(failure: Failure, workflowId?: string): Promise<Failure> {
    if (!this.hasCodec) return failure;
    const chained = failure.cause
      ? { ...failure, cause: await this.encodeFailure(failure.cause, workflowId) }
      : failure;
    if (failure.encoded !== undefined) return chained;
    const { message, stack, details, ...readable } = chained;
    const encoded = await this.encode({ message, stack, details } as Payload, 'failure', workflowId);
    return isEncoded(encoded) ? { ...readable, message: ENCODED_MESSAGE, encoded } : chained;
  }

  /** When `lenient`, a link of the chain that cannot be opened stays encoded. */
  async decodeFailure(failure: Failure, lenient = false): Promise<Failure> {
    const chained = failure.cause ? { ...failure, cause: await this.decodeFailure(failure.cause, lenient) } : failure;
    const { encoded, ...opened }: Failure = chained;
    if (encoded === undefined) return chained;
    const secret = await this.open(encoded, 'failure', lenient);
    if (isEncoded(secret)) return chained;
    const { message, stack, details } = Object(secret) as Partial<Failure>;
    if (typeof message === 'string') opened.message = message;
    if (typeof stack === 'string') opened.stack = stack;
    if (details !== undefined) opened.details = details;
    return opened;
  }

  /** A shallow copy of an event, decision or message, with the codecs applied to its own payloads and failure. */
  encodeFields<Holder extends object>(holder: Holder, workflowId?: string): Promise<Holder> {
    return mapFields(
      holder,
      (payload, field) => this.encode(payload, field, workflowId),
      (failure) => this.encodeFailure(failure, workflowId),
    );
  }

  /** The reverse of `encodeFields`. When `lenient`, what cannot be opened stays encoded. */
  decodeFields<Holder extends object>(holder: Holder, lenient = false): Promise<Holder> {
    return mapFields(
      holder,
      (payload, field) => this.open(payload, field, lenient),
      (failure) => this.decodeFailure(failure, lenient),
    );
  }

  private open(payload: Payload, label: string, lenient: boolean): Promise<Payload | undefined> {
    const decoded = this.decode(payload, label);
    return lenient ? decoded.catch(() => payload) : decoded;
  }
}

async function mapFields<Holder extends object>(
  holder: Holder,
  mapPayload: (payload: Payload, field: string) => Promise<Payload | undefined>,
  mapFailure: (failure: Failure) => Promise<Failure>,
): Promise<Holder> {
  const copy = { ...holder } as Record<string, unknown>;
  // Elsewhere a `message` is a sentence.
  for (const field of copy.type === 'messageEmitted' ? ['message'] : PAYLOAD_FIELDS) {
    if (copy[field] !== undefined) copy[field] = await mapPayload(copy[field] as Payload, field);
  }
  for (const field of FAILURE_FIELDS) {
    if (copy[field] !== undefined) copy[field] = await mapFailure(copy[field] as Failure);
  }
  return copy as Holder;
}

function checkPlugins<Plugin extends { name: string }>(
  plugins: Plugin[],
  methods: (keyof Plugin)[],
  path: string,
): Plugin[] {
  const names = new Set<string>();
  for (const plugin of plugins) {
    if (!methods.every((method) => typeof plugin?.[method] === 'function')) {
      throw invalidOption(path, `an object with a name and the methods ${methods.join(', ')}`, plugin);
    }
    if (names.has(checkName(plugin.name, `${path}.name`))) throw invalidOption(`${path}.name`, 'unique', plugin.name);
    names.add(plugin.name);
  }
  return plugins;
}
