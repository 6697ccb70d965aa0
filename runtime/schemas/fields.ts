import { z } from 'zod';
import { toTime } from '../../sdk/client/moment.js';
import { toMilliseconds } from '../../sdk/duration.js';
import type { Attributes, Failure, Headers, Payload } from '../../sdk/protocol/json.js';
import { DEFAULT_LIMITS, type Limits } from '../../sdk/protocol/limits.js';
import { TOPIC_NAME } from '../../sdk/protocol/messaging.js';
import { type Flaw, inspectEntries, inspectJson, inspectName } from './inspect.js';
import { listOf, strict } from './parse.js';

export const NAMESPACE_NAME = /^[a-z0-9]([a-z0-9._-]{0,61}[a-z0-9])?$/;
const SCALAR = { type: ['string', 'number', 'boolean'] };

/** A field that a plain function checks, and that is passed on untouched. zod would copy it and drop `__proto__`. */
function inspected<Value>(inspect: (value: unknown) => Flaw | undefined, jsonSchema: Record<string, unknown>) {
  return z
    .unknown()
    .check(({ value, issues }) => {
      const flaw = inspect(value);
      if (flaw) issues.push({ code: 'custom', input: value, message: flaw.message, params: { limit: flaw.limit } });
    })
    .meta(jsonSchema) as z.ZodType<Value>;
}

function durationFrom(least: number) {
  return z
    .unknown()
    .meta({ type: ['number', 'string'], description: 'Milliseconds, or text such as "90s", "1h30m" or "PT5M".' })
    .transform((input, { issues }) => {
      let message = 'must be longer than zero';
      try {
        const milliseconds = toMilliseconds(input as number, 'duration');
        if (milliseconds >= least) return milliseconds;
      } catch {
        message = 'must be a duration of up to 1,000 years: milliseconds, or text such as "90s", "1h30m" or "30d"';
      }
      issues.push({ code: 'custom', input, message });
      return z.NEVER;
    });
}

const time = z
  .unknown()
  .meta({ type: ['number', 'string'], description: 'Milliseconds since the Unix epoch, or ISO 8601 with a zone.' })
  .transform((input, { issues }) => {
    try {
      return toTime(input as number, 'time');
    } catch {
      const message = 'must be a time from 1970 on: milliseconds, or text such as "2030-01-31T09:00:00Z"';
      issues.push({ code: 'custom', input, message });
      return z.NEVER;
    }
  });

function isScalar(value: unknown): boolean {
  return typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value);
}

function failureOf(payload: z.ZodType<Payload | undefined>, limits: Limits): z.ZodType<Failure> {
  // Not `z.lazy`: zod cannot compile a schema that holds a cycle, and tracks every object that it gives to one.
  const cause = z.unknown().transform((input, { issues }): Failure => {
    const parsed = chain.safeParse(input, { reportInput: true });
    if (parsed.success) return parsed.data;
    issues.push(...(parsed.error.issues as z.core.$ZodRawIssue[]));
    return z.NEVER;
  });
  const chain: z.ZodType<Failure> = strict({
    name: z.string(),
    message: z.string(),
    code: z.union([z.string(), z.number()]).optional(),
    details: payload,
    stack: z.string().optional(),
    cause: cause.optional(),
    nonRetryable: z.boolean().optional(),
    retryAfter: durationFrom(0).optional(),
    encoded: payload,
  });
  // The whole is bounded first, so that zod never follows an endless chain of causes. It has room for a payload at the
  // limits, and for the text and causes around it.
  const bytes = Math.max(limits.payloadBytes, DEFAULT_LIMITS.payloadBytes) + 1024 * 1024;
  const whole = (value: unknown) => inspectJson(value, bytes, limits.payloadDepth + 100);
  return inspected(whole, { $ref: '#/components/schemas/Failure' }).pipe(chain);
}

function createFields(limits: Limits) {
  const name = inspected<string>((value) => inspectName(value, limits), { type: 'string', minLength: 1 });
  const payload = inspected<Payload>((value) => inspectJson(value, limits.payloadBytes, limits.payloadDepth), {
    description: 'Any JSON value.',
  }).optional();
  const headers = inspected<Headers>(
    (value) => inspectEntries(value, limits, 'a string', (entry) => typeof entry === 'string'),
    { type: 'object', additionalProperties: { type: 'string' } },
  ).optional();
  const attributes = inspected<Attributes>(
    (value) => inspectEntries(value, limits, 'a string, number or boolean', isScalar),
    { type: 'object', additionalProperties: SCALAR },
  );
  const attributeChanges = inspected<Record<string, Attributes[string] | null>>(
    (value) => inspectEntries(value, limits, 'a string, number, boolean or null', (to) => to === null || isScalar(to)),
    { type: 'object' },
  );
  const reason = inspected<string>(
    (value) =>
      typeof value === 'string' ? inspectJson(value, limits.payloadBytes, 0) : { message: 'must be a string' },
    { type: 'string' },
  ).optional();
  const namespace = z
    .string()
    .regex(
      NAMESPACE_NAME,
      'must be 1 to 63 lower-case letters, digits, "-", "_" or ".", with a letter or digit at each end',
    );
  const duration = durationFrom(0);
  const period = durationFrom(1);
  const retry = strict({
    initialInterval: duration.optional(),
    backoff: z.number().min(1).optional(),
    maxInterval: duration.optional(),
    maxAttempts: z.int().min(1).optional(),
    nonRetryable: inspected((value) => inspectJson(value, limits.payloadBytes, limits.payloadDepth), {
      type: 'array',
      items: { type: 'string' },
    })
      .pipe(listOf(z.string()))
      .optional(),
  }).optional();
  const cursor = z.string().optional();

  return {
    name,
    namespace,
    topic: z.string().regex(TOPIC_NAME, 'must be a Kafka topic name: 1 to 249 ASCII letters, digits, "-", "_" or "."'),
    payload,
    headers,
    attributeChanges,
    reason,
    retry,
    /** May be zero. */
    duration,
    /** A duration longer than zero. */
    period,
    time,
    cursor,
    index: z.int().min(0),
    failure: failureOf(payload, limits),
    // The rest are groups of fields, to be spread into an object.
    target: { namespace, id: name, runId: name.optional() },
    search: { namespace, query: z.string().optional(), cursor },
    paged: { cursor, limit: z.int().min(1).optional() },
    idempotent: { requestId: name.optional() },
    invocation: { name, input: payload, headers },
    startSpec: {
      taskQueue: name.optional(),
      idReuse: z.enum(['allow', 'allowFailed', 'reject']).optional(),
      idConflict: z.enum(['fail', 'useExisting', 'terminate']).optional(),
      executionTimeout: period.optional(),
      runTimeout: period.optional(),
      retry,
      delay: duration.optional(),
      attributes: attributes.optional(),
    },
  };
}

/** The parts that every schema is made of, bound to one runtime's limits. */
export type Fields = ReturnType<typeof createFields>;

const fieldsOf = new WeakMap<Limits, Fields>();

/** Returns a function that builds a schema on first use, once for each set of limits. */
export function perLimits<Schema>(build: (fields: Fields) => Schema): (limits: Limits) => Schema {
  const built = new WeakMap<Limits, Schema>();
  return (limits) => {
    let schema = built.get(limits);
    if (schema === undefined) {
      const fields = fieldsOf.get(limits) ?? createFields(limits);
      fieldsOf.set(limits, fields);
      schema = build(fields);
      built.set(limits, schema);
    }
    return schema;
  };
}
