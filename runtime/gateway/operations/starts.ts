import { createHash, randomUUID } from 'node:crypto';
import type { RequestOf, RunResult, Started, StartRequest } from '../../../sdk/protocol/api.js';
import { Refusal } from '../../../sdk/protocol/problem.js';
import { timeOrderedId } from '../../../sdk/protocol/time-ordered-id.js';
import { activeTracer } from '../../../sdk/telemetry/tracer.js';
import { ANSWER_DROPPED } from '../../common/overloaded.js';
import { type Caller, type Execution, type StartSubmission, UNWATCHED_WAIT_MS } from '../../contracts/router.js';
import type { Runtime } from '../../contracts/runtime.js';
import { startFields } from '../../schemas/commands.js';
import type { Fields } from '../../schemas/fields.js';
import { strict } from '../../schemas/parse.js';
import { traceStart } from '../../telemetry/incoming.js';
import type { OperationTable } from './operation.js';
import { awaitResult } from './results.js';

/**
 * The longest that `execute` lets the owner hold the start's reply. It is long enough for a short workflow on a busy
 * cluster, and ends before a start without a reply would be sent again.
 */
const MAX_HOLD_MS = 3000;

function requestFields(fields: Fields) {
  return { namespace: fields.namespace, id: fields.name.optional(), ...fields.idempotent, ...startFields(fields) };
}

/** Request ids are remembered per workflow id, so a repeated request must come to the same one. */
function makeId(requestId: string | undefined): string {
  if (requestId === undefined) return timeOrderedId(randomUUID());
  return createHash('sha256').update(requestId).digest('hex').slice(0, 32);
}

function toCommand(request: StartRequest): StartSubmission {
  const { id, requestId } = request;
  return { kind: 'start', ...request, id: id ?? makeId(requestId), requestId: requestId ?? randomUUID() };
}

function start({ router }: Runtime, command: StartSubmission): Promise<Started> {
  return traceStart(command, (headers) =>
    router.submit(headers === command.headers ? command : { ...command, headers }),
  ) as Promise<Started>;
}

/** The run exists, or may, and a caller who chose no id has no other way to learn which one to ask about. */
function naming(run: { workflowId: string; runId?: string }, { problem }: Refusal): Refusal {
  return new Refusal({ ...problem, details: { ...run, ...problem.details } });
}

async function awaitStarted(
  runtime: Runtime,
  target: RequestOf<'result'>,
  { id, runId }: Started,
  caller: Caller,
  hasWaited: boolean,
): Promise<RunResult> {
  try {
    return await awaitResult(runtime, target, caller, hasWaited);
  } catch (error) {
    const cause = caller.signal?.reason ?? error;
    if (!(cause instanceof Refusal)) throw cause;
    // `OVERLOADED` would promise that nothing was done.
    throw naming({ workflowId: id, runId }, cause.problem.code === 'OVERLOADED' ? ANSWER_DROPPED : cause);
  }
}

async function execute(
  runtime: Runtime,
  { wait = Number.POSITIVE_INFINITY, ...request }: RequestOf<'execute'>,
  caller: Caller,
): Promise<RunResult> {
  const { router, clock } = runtime;
  const command = toCommand(request);
  const { namespace, id } = command;
  // A traced start has a span that ends with its commit, which a held reply would hide.
  if (!router.execute || activeTracer()) {
    const started = await start(runtime, command);
    return awaitStarted(runtime, { namespace, id, runId: started.runId, wait }, started, caller, false);
  }
  const began = clock.now();
  const holdMs = Math.min(wait, MAX_HOLD_MS);
  let execution: Execution;
  try {
    execution = await router.execute(command, holdMs, caller);
  } catch (error) {
    // An owner that dies with the reply takes the run's id along.
    throw error instanceof Refusal && error.problem.code === 'UNAVAILABLE' ? naming({ workflowId: id }, error) : error;
  }
  const { started, run } = execution;
  if (run && (run.status === 'RUNNING' ? holdMs === wait : run.nextRunId === undefined)) return run;
  const waitedMs = Math.max(0, clock.now() - began);
  const rest = { namespace, id, runId: run?.nextRunId ?? started.runId, wait: Math.max(0, wait - waitedMs) };
  return awaitStarted(runtime, rest, started, caller, waitedMs >= UNWATCHED_WAIT_MS);
}

export const starts: OperationTable<'start' | 'execute'> = {
  start: {
    summary: 'Start a workflow, optionally with a first signal.',
    request: (fields) => strict(requestFields(fields)),
    handle: (runtime, request) => start(runtime, toCommand(request)),
  },
  execute: {
    summary: 'Start a workflow and wait for its end.',
    request: (fields) => strict({ ...requestFields(fields), wait: fields.duration.optional() }),
    handle: execute,
  },
};
