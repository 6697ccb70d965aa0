import { createHash, randomUUID } from 'node:crypto';
import type { Started, StartRequest } from '../../../sdk/protocol/api.js';
import { Refusal } from '../../../sdk/protocol/problem.js';
import { timeOrderedId } from '../../../sdk/protocol/time-ordered-id.js';
import type { Runtime } from '../../contracts/runtime.js';
import { startFields } from '../../schemas/commands.js';
import type { Fields } from '../../schemas/fields.js';
import { strict } from '../../schemas/parse.js';
import { traceStart } from '../../telemetry/incoming.js';
import { type OperationTable, submit } from './operation.js';
import { awaitResult } from './results.js';

function requestFields(fields: Fields) {
  return { namespace: fields.namespace, id: fields.name.optional(), ...fields.idempotent, ...startFields(fields) };
}

/** Request ids are remembered per workflow id, so a repeated request must come to the same one. */
function makeId(requestId: string | undefined): string {
  if (requestId === undefined) return timeOrderedId(randomUUID());
  return createHash('sha256').update(requestId).digest('hex').slice(0, 32);
}

function start(runtime: Runtime, request: StartRequest): Promise<Started> {
  const command = { kind: 'start', ...request, id: request.id ?? makeId(request.requestId) } as const;
  return traceStart(command, (headers) =>
    submit(runtime, headers === command.headers ? command : { ...command, headers }),
  );
}

export const starts: OperationTable<'start' | 'execute'> = {
  start: {
    summary: 'Start a workflow, optionally with a first signal.',
    request: (fields) => strict(requestFields(fields)),
    handle: start,
  },
  execute: {
    summary: 'Start a workflow and wait for its end.',
    request: (fields) => strict({ ...requestFields(fields), wait: fields.duration.optional() }),
    async handle(runtime, { wait, ...request }, caller) {
      const { id, runId } = await start(runtime, request);
      try {
        return await awaitResult(runtime, { namespace: request.namespace, id, runId, wait }, caller);
      } catch (error) {
        const cause = caller.signal?.reason ?? error;
        if (!(cause instanceof Refusal)) throw cause;
        // The run exists, and a caller who chose no id has no other way to learn which one to ask about.
        throw new Refusal({ ...cause.problem, details: { workflowId: id, runId, ...cause.problem.details } });
      }
    },
  },
};
