import { z } from 'zod';
import type { Failure, Payload } from '../../../sdk/protocol/json.js';
import { PROBLEM_STATUS, type ProblemCode } from '../../../sdk/protocol/problem.js';

// These only describe answers. The compiler holds them to the protocol's types, and no answer is parsed.

export const components = z.registry<{ id: string }>();

export function named<Schema extends z.ZodType>(id: string, schema: Schema): Schema {
  components.add(schema, { id });
  return schema;
}

export const text = z.string();
export const count = z.number();
export const time = z.number().describe('Milliseconds since the Unix epoch.');
export const flag = z.literal(true).optional();
const json = z.unknown().describe('Any JSON value.') as z.ZodType<Payload>;
export const payload = json.optional();
export const next = text.optional().describe('The cursor of the next page. Absent on the last.');
export const attributes = z.record(text, z.union([text, z.number(), z.boolean()]));
export const status = z.enum([
  'RUNNING',
  'COMPLETED',
  'FAILED',
  'CANCELED',
  'TERMINATED',
  'CONTINUED_AS_NEW',
  'TIMED_OUT',
]);

export const failure: z.ZodType<Failure> = named(
  'Failure',
  z.object({
    name: text,
    message: text,
    code: z.union([text, z.number()]).optional(),
    details: payload,
    stack: text.optional(),
    get cause() {
      return failure.optional();
    },
    nonRetryable: z.boolean().optional(),
    retryAfter: count.optional(),
    encoded: payload,
  }),
);

const problemFields = {
  code: z.enum(Object.keys(PROBLEM_STATUS) as ProblemCode[]),
  details: z.record(text, json).optional(),
  failure: failure.optional(),
  retryAfter: count.optional(),
};

/** A refusal of one item within an answer. */
export const itemProblem = named('ItemProblem', z.object({ message: text, ...problemFields }));

named('Problem', z.object({ type: text, title: text, status: count, detail: text, ...problemFields }));
