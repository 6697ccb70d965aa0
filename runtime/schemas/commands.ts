import { z } from 'zod';
import type { Limits } from '../../sdk/protocol/limits.js';
import { DEFAULT_NAMESPACE } from '../../sdk/protocol/options.js';
import type { Submission } from '../contracts/router.js';
import { type Fields, perLimits } from './fields.js';
import { invalid, parse, strict } from './parse.js';

/** What a start holds besides its address, whether it comes through the API or as an inbox record. */
export function startFields(fields: Fields) {
  return {
    type: fields.name,
    input: fields.payload,
    headers: fields.headers,
    signal: strict(fields.invocation).optional(),
    ...fields.startSpec,
  };
}

const recordSchema = perLimits((fields) => {
  const { name, payload, reason } = fields;
  const common = {
    v: z.literal(1),
    namespace: fields.namespace.default(DEFAULT_NAMESPACE),
    id: name,
    ...fields.idempotent,
    replyTo: fields.topic.optional(),
  };
  const toRun = { ...common, runId: name.optional() };
  const claims = strict({ workflowId: name, runId: name, seq: fields.index, proof: name });
  return z.discriminatedUnion('kind', [
    strict({ kind: z.literal('start'), ...common, ...startFields(fields) }),
    strict({ kind: z.enum(['signal', 'update']), ...toRun, ...fields.invocation }),
    strict({ kind: z.enum(['cancel', 'terminate', 'pause', 'resume']), ...toRun, reason }),
    strict({
      kind: z.literal('reset'),
      ...toRun,
      reason,
      event: fields.index.optional(),
      ifLatest: z.boolean().optional(),
    }),
    strict({ kind: z.literal('completeActivity'), ...common, claims, result: payload }),
    strict({ kind: z.literal('failActivity'), ...common, claims, failure: fields.failure }),
    strict({ kind: z.literal('heartbeatActivity'), ...common, claims, details: payload }),
  ]);
});

/** Reads a public inbox record. Throws a `Refusal` that names what is wrong with it. */
export function parseCommand(value: unknown, limits: Limits, fallbackRequestId: string): Submission {
  const { v: _, requestId = fallbackRequestId, ...command } = parse(recordSchema(limits), value, 'The record');
  if ('claims' in command && command.claims.workflowId !== command.id) {
    throw invalid('Field "claims.workflowId" must equal "id".', 'claims.workflowId');
  }
  return { ...command, requestId };
}
