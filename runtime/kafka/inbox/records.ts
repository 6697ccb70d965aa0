import { isUtf8 } from 'node:buffer';
import { createHmac, createSecretKey, type KeyObject, timingSafeEqual } from 'node:crypto';
import type { Limits } from '../../../sdk/protocol/limits.js';
import { Refusal } from '../../../sdk/protocol/problem.js';
import type { Command } from '../../actors/commands.js';
import { partitionKey } from '../../actors/partition.js';
import type { Envelope } from '../../contracts/inbox.js';
import { parseCommand } from '../../schemas/commands.js';
import { adoptTrace } from '../../telemetry/incoming.js';
import type { OutgoingRecord } from '../producer.js';
import { parseValue, topicBytes } from '../record-value.js';
import { checkReadable, type FetchedRecord } from '../wire/fetched-record.js';

const VERSION = 1;
const SIGNATURE = 'perdure-signature';
const MARKER = 'perdure-marker';
/** Room for Kafka's framing, the key, and the fields that forwarding adds. */
const FRAMING_BYTES = 16 * 1024;

/**
 * How much a record can grow when it is parsed and written again: `1e20` becomes 21 digits, and fields get defaults.
 */
const MAX_GROWTH_FACTOR = 8;

const UPDATE_ADVICE =
  'An update lasts only while its caller waits and repeats it, which a record cannot. Send a signal, and have the workflow emit its answer, or send the update through the API.';

/** Says why a namespace may not have replies sent to a topic, if it may not. */
export interface ReplyPolicy {
  objection(namespace: string, topic: string): string | undefined;
}

/** A record by whose timestamp a re-created topic can be told from the original. Readers pass over it. */
export const MARKER_RECORD: OutgoingRecord = {
  key: null,
  value: Buffer.from(JSON.stringify({ v: VERSION, kind: 'marker' })),
  headers: { [MARKER]: 'true' },
};

/**
 * Turns envelopes into inbox records and back. Nodes sign theirs, which were checked on the way in. Only those may name
 * a reply route or carry an outbox number: a stray copy of one would make the shard skip the real message.
 */
export class RecordCodec {
  readonly maxBytes: number;
  private readonly key: KeyObject;

  constructor(
    readonly topic: string,
    secret: string,
    private readonly limits: Limits,
    private readonly policy?: ReplyPolicy,
  ) {
    this.key = createSecretKey(Buffer.from(secret));
    this.maxBytes = topicBytes(limits) - FRAMING_BYTES;
  }

  encode(partition: number, { command, route, via }: Envelope): OutgoingRecord & { value: Buffer } {
    const value = Buffer.from(JSON.stringify({ v: VERSION, ...command, route, via }));
    const headers = { [SIGNATURE]: this.sign(partition, value) };
    return { partition, key: Buffer.from(partitionKey(command)), value, headers };
  }

  /** Undefined for a marker. Throws the reason for a record that cannot be understood. */
  decode(partition: number, record: FetchedRecord): Envelope | undefined {
    checkReadable(record);
    const { key, value, headers, offset, timestamp } = record;
    if (headers?.[MARKER]) return undefined;
    if (!value) throw new Error('The record has no value.');
    if (this.isSigned(partition, value, headers?.[SIGNATURE])) return openSigned(value);
    if (key && !isUtf8(key)) throw new Error("The record's key is not UTF-8.");
    // Offsets start over in a re-created topic, so the time is part of the record's identity.
    const requestId = `${this.topic}:${partition}:${offset}:${timestamp}`;
    const command = parseCommand(parseValue(value, this.limits), this.limits, requestId);
    if (command.kind === 'update') throw new Error(UPDATE_ADVICE);
    if (headers?.traceparent && (command.kind === 'start' || command.kind === 'signal')) {
      command.headers = adoptTrace(command.headers, headers);
    }
    const objection = command.replyTo && this.policy?.objection(command.namespace, command.replyTo);
    if (objection) throw new Error(`Field "replyTo" cannot be followed. ${objection}`);
    // As we would write it, should it need forwarding.
    if (value.length * MAX_GROWTH_FACTOR > this.maxBytes) this.checkSize(Buffer.byteLength(JSON.stringify(command)));
    return { command };
  }

  checkSize(bytes: number): void {
    if (bytes <= this.maxBytes) return;
    throw new Refusal({
      code: 'LIMIT_EXCEEDED',
      message: `The command takes ${bytes} bytes, and an inbox record holds ${this.maxBytes}. Send smaller payloads.`,
      details: { limit: 'recordBytes', maximum: this.maxBytes },
    });
  }

  private sign(partition: number, value: Buffer): string {
    return createHmac('sha256', this.key).update(`record ${partition} `).update(value).digest('base64url');
  }

  private isSigned(partition: number, value: Buffer, signature: unknown): boolean {
    if (!Buffer.isBuffer(signature)) return false;
    const expected = Buffer.from(this.sign(partition, value));
    return signature.length === expected.length && timingSafeEqual(signature, expected);
  }
}

function openSigned(value: Buffer): Envelope {
  const { v, route, via, ...command } = JSON.parse(value.toString());
  if (v !== VERSION) throw new Error(`The record has format version ${v}, and this node reads version ${VERSION}.`);
  return { command: command as Command, route, via };
}
