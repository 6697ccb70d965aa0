import { z } from 'zod';
import type { AnswerOf, Operation } from '../../../sdk/protocol/api.js';
import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import type { Failure, Payload } from '../../../sdk/protocol/json.js';
import { DEFAULT_LIMITS, type Limits } from '../../../sdk/protocol/limits.js';
import { PROBLEM_STATUS } from '../../../sdk/protocol/problem.js';

// These only describe answers. The compiler holds them to the protocol's types, and no answer is parsed.

export const components = z.registry<{ id: string }>();

function named<Schema extends z.ZodType>(id: string, schema: Schema): Schema {
  components.add(schema, { id });
  return schema;
}

const text = z.string();
const count = z.number();
const time = z.number().describe('Milliseconds since the Unix epoch.');
const flag = z.literal(true).optional();
const payload = (z.unknown().describe('Any JSON value.') as z.ZodType<Payload>).optional();

const failure: z.ZodType<Failure> = named(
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

named(
  'Problem',
  z.object({
    type: text,
    title: text,
    status: count,
    detail: text,
    code: z.enum(Object.keys(PROBLEM_STATUS)),
    details: z.record(text, z.unknown()).optional(),
    failure: failure.optional(),
    retryAfter: count.optional(),
  }),
);

const runRef = named('RunRef', z.object({ id: text, runId: text }));

const runResult = named(
  'RunResult',
  runRef.extend({
    type: text,
    status: z.enum(['RUNNING', 'COMPLETED', 'FAILED', 'CANCELED', 'TERMINATED', 'CONTINUED_AS_NEW', 'TIMED_OUT']),
    result: payload,
    failure: failure.optional(),
    nextRunId: text.optional(),
  }),
);

const activity = z.object({
  seq: count,
  name: text,
  taskQueue: text,
  local: flag,
  status: z.enum(['SCHEDULED', 'RUNNING', 'RETRYING', 'COMPLETED', 'FAILED', 'CANCELED']),
  attempt: count,
  scheduledAt: time,
  closedAt: time.optional(),
  nextRetryAt: time.optional(),
  input: payload,
  result: payload,
  failure: failure.optional(),
  heartbeatDetails: payload,
});

const waitFor = z.enum(['resume', 'start', 'worker', 'retry', 'activity', 'child', 'signal', 'timer']);

const runDescription = runResult.extend({
  namespace: text,
  firstRunId: text,
  previousRunId: text.optional(),
  taskQueue: text,
  attempt: count,
  startedAt: time,
  closedAt: time.optional(),
  historyLength: count,
  attributes: z.record(text, z.union([text, z.number(), z.boolean()])),
  parent: z.object({ workflowId: text, runId: text, seq: count }).optional(),
  schedule: z.object({ id: text, time }).optional(),
  paused: flag,
  cancelRequested: flag,
  blocked: text.optional(),
  blockedBy: failure.optional(),
  waiting: z.array(z.object({ for: waitFor, message: text, until: time.optional() })),
  state: payload,
  input: payload,
  activities: z.array(activity),
  activitiesTruncated: flag,
});

const event = z.looseObject({ type: text, index: count, at: time }) as z.ZodType as z.ZodType<HistoryEvent>;
const namespace = named('Namespace', z.object({ name: text, retention: count, createdAt: time }));
const handlerResult = named('HandlerResult', z.object({ result: payload }));
const nothing = named('Nothing', z.object({}));

export const ANSWERS: { [Name in Operation]: z.ZodType<AnswerOf<Name>> } = {
  start: named('Started', runRef.extend({ started: z.boolean() })),
  execute: runResult,
  signal: runRef,
  query: handlerResult,
  update: handlerResult,
  cancel: runRef,
  terminate: runRef,
  pause: runRef,
  resume: runRef,
  reset: runRef,
  describe: named('RunDescription', runDescription),
  history: named('HistoryPage', z.object({ runId: text, events: z.array(event), next: count.optional() })),
  result: runResult,
  completeActivity: nothing,
  failActivity: nothing,
  heartbeatActivity: named('Heartbeat', z.object({ canceled: z.boolean() })),
  createNamespace: namespace,
  updateNamespace: namespace,
  describeNamespace: namespace,
  listNamespaces: named('Namespaces', z.object({ namespaces: z.array(namespace) })),
  system: named(
    'SystemInfo',
    z.object({
      version: text,
      mode: z.enum(['memory', 'sqlite', 'cluster']),
      node: text,
      ready: z.boolean(),
      shardCount: count,
      ownedShards: z.array(count),
      nodes: z.array(z.object({ id: text, shards: z.array(count) })),
      commits: count,
      limits: z.record(z.enum(Object.keys(DEFAULT_LIMITS) as (keyof Limits)[]), count),
    }),
  ),
};
