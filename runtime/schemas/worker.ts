import { z } from 'zod';
import { isRecord } from '../../sdk/option-checks.js';
import type { Limits } from '../../sdk/protocol/limits.js';
import { type Problem, Refusal } from '../../sdk/protocol/problem.js';
import { type FromWorker, type LivenessReport, WORKER_PROTOCOL_VERSION } from '../../sdk/protocol/worker.js';
import { conclusionSchema, decisionSchema } from './decisions.js';
import { perLimits } from './fields.js';
import { invalid, listOf, parse, strict } from './parse.js';

const messageSchema = perLimits((fields): z.ZodType<FromWorker> => {
  const { name, payload, failure, index } = fields;
  const task = { shard: index, taskId: name, workflowId: name };
  const answer = { type: z.literal('workflowAnswer'), ...task };
  const result = { type: z.literal('activityResult'), ...task };
  return z.discriminatedUnion('type', [
    strict({
      type: z.literal('hello'),
      worker: strict({
        id: name,
        identity: name,
        startedAt: z.number(),
        namespace: fields.namespace,
        taskQueue: name,
        workflows: listOf(name),
        activities: listOf(name),
        slots: strict({ workflows: index, activities: index }),
      }),
    }),
    strict({
      type: z.literal('report'),
      shard: index,
      epoch: index,
      round: index,
      tasks: listOf(strict({ taskId: name, workflowId: name, local: z.literal(true).optional() })),
    }),
    z.discriminatedUnion('outcome', [
      strict({
        ...answer,
        outcome: z.literal('progress'),
        decisions: listOf(decisionSchema(fields)),
        conclusion: conclusionSchema(fields).optional(),
        failureIndex: index.optional(),
        compensated: z.literal(true).optional(),
        unread: index.optional(),
        unreadByName: listOf(z.tuple([name, index])).optional(),
        tookRestarted: z.literal(true).optional(),
        awaiting: listOf(name).optional(),
        rejectedUpdates: listOf(strict({ updateId: name, failure })).optional(),
        queries: listOf(strict({ queryId: name, result: payload, failure: failure.optional() })).optional(),
      }),
      strict({ ...answer, outcome: z.literal('blocked'), failure }),
      strict({ ...answer, outcome: z.literal('cacheMiss') }),
    ]),
    z.discriminatedUnion('outcome', [
      strict({ ...result, outcome: z.literal('completed'), result: payload }),
      strict({ ...result, outcome: z.literal('failed'), failure, heartbeatDetails: payload }),
      strict({ ...result, outcome: z.literal('deferred') }),
    ]),
    strict({ type: z.literal('heartbeat'), ...task, details: payload }),
    strict({ type: z.literal('declined'), ...task, isFull: z.literal(true).optional() }),
    strict({
      type: z.literal('capabilities'),
      capabilities: listOf(z.string()),
      memory: strict({ workflows: index, activities: index }).optional(),
    }),
    strict({ type: z.literal('draining') }),
    strict({ type: z.literal('goodbye'), unfinished: listOf(strict({ shard: index, taskId: name })).optional() }),
  ]);
});

const livenessSchema = perLimits(({ namespace, name, index }): z.ZodType<LivenessReport> => {
  const heartbeats = listOf(strict({ shard: index, taskId: name, workflowId: name }));
  return strict({ namespace, id: name, sequence: index, busyMs: index, heartbeats });
});

export function parseLivenessReport(report: unknown, limits: Limits): LivenessReport {
  return parse(livenessSchema(limits), report, 'The report');
}

const frameSchema = strict({ v: z.number(), messages: z.array(z.unknown()) });

/** Limits that a workflow's own data can pass on a sound worker. Payloads are not here: a worker must measure them. */
const RUN_LIMITS: unknown[] = ['nameBytes', 'attributeKeys', 'attributeValueBytes'] satisfies (keyof Limits)[];

function isRunAtFault({ details = {} }: Problem): boolean {
  return RUN_LIMITS.includes(details.limit) || /^decisions\.\d+\.topic$/.test(String(details.path));
}

function parseMessage(message: unknown, limits: Limits): FromWorker {
  try {
    return parse(messageSchema(limits), message, 'A message');
  } catch (error) {
    const runIsAtFault = error instanceof Refusal && isRunAtFault(error.problem);
    if (!runIsAtFault || !isRecord(message) || message.outcome !== 'progress') throw error;
    // Cutting the worker off would let this one run stop every worker in turn.
    const { type, shard, taskId, workflowId } = message;
    const failure = { name: 'RangeError', code: error.problem.code, message: error.message };
    return parse(messageSchema(limits), { type, shard, taskId, workflowId, outcome: 'blocked', failure });
  }
}

/** Throws a `Refusal` unless the whole frame is well formed and within the limits. */
export function parseWorkerFrame(frame: unknown, limits: Limits): FromWorker[] {
  if (isRecord(frame) && frame.v !== WORKER_PROTOCOL_VERSION) {
    throw invalid(`Field "v" must be ${WORKER_PROTOCOL_VERSION}, the worker protocol that this node speaks.`, 'v');
  }
  return parse(frameSchema, frame, 'The frame').messages.map((message) => parseMessage(message, limits));
}
