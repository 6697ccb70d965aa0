import { correlate } from '../correlation.js';
import type { AnyWorkflow } from '../definitions.js';
import { InvalidOptionError } from '../errors/index.js';
import type { Named } from '../input-schema.js';
import type { ClientCall } from '../interceptors.js';
import { checkAbortSignal, checkName, invalidOption } from '../option-checks.js';
import { definedStartSpec, mergeSpecs, type StartOptions, toStartSpec, type WorkflowOptions } from '../options.js';
import type { Started, StartRequest } from '../protocol/api.js';
import type { StartSpec } from '../protocol/options.js';
import { timeOrderedId } from '../protocol/time-ordered-id.js';
import type { AnySignal } from '../signatures.js';
import type { Connection } from './connection.js';
import { type CallOptions, type ClientSettings, requestIdOf } from './options.js';
import { randomId } from './random-id.js';
import { awaitQuietly, awaitResult, outcomeOf } from './results.js';
import { CHECK_INTERVAL_MS } from './stalls.js';
import { encodeInput, toDefinition, wireHeaders } from './values.js';

export type ClientStartOptions = StartOptions & CallOptions;

const OWN_KEYS = ['id', 'requestId', 'signal'];

/** Everything about a start but its input, fixed before the first try. */
interface Plan {
  definition: Named & Partial<AnyWorkflow>;
  request: StartRequest;
}

/** Checks the options of a start, and fills them in from the definition and then the client. */
export function startSpecOf(
  settings: ClientSettings,
  definition: Partial<AnyWorkflow>,
  options: WorkflowOptions,
  otherKeys: readonly string[],
): StartSpec {
  const spec = mergeSpecs(
    toStartSpec(options, otherKeys),
    definedStartSpec(definition.options),
    settings.defaults.workflow,
  );
  spec.taskQueue ??= settings.taskQueue;
  return spec;
}

function plan(
  { settings }: Connection,
  workflow: AnyWorkflow | string,
  input: unknown,
  options: ClientStartOptions,
): Plan {
  const definition = toDefinition(workflow, 'workflow');
  const request = startSpecOf(settings, definition, options, OWN_KEYS) as StartRequest;
  checkAbortSignal(options.signal);
  request.namespace = settings.namespace;
  request.type = definition.name;
  request.requestId = requestIdOf(options);
  if (definition.correlationKeys) {
    const { id, attributes } = correlate(definition.name, definition.correlationKeys, input);
    if (options.id !== undefined && options.id !== id) {
      throw invalidOption('id', `left out, since the correlation keys make it ${JSON.stringify(id)}`, options.id);
    }
    request.id = checkName(id, 'The correlation id');
    request.attributes = { ...request.attributes, ...attributes };
  } else if (options.id !== undefined) {
    request.id = checkName(options.id, 'id');
  } else if (options.requestId === undefined) {
    // Given only a request id, the runtime derives the id from it, so that a repeated start finds the first.
    request.id = timeOrderedId(randomId());
  }
  return { definition, request };
}

function describeCall(operation: ClientCall['operation'], { request }: Plan, input: unknown) {
  return { operation, workflowId: request.id, name: request.type, input };
}

async function complete(
  connection: Connection,
  { definition, request }: Plan,
  call: ClientCall,
): Promise<StartRequest> {
  const input = await encodeInput(connection, definition, call.input, request.id);
  // Node 20 takes microseconds to add a field to an object that begins with a spread.
  return { input, headers: wireHeaders(call.headers), ...request };
}

export function start(
  connection: Connection,
  workflow: AnyWorkflow | string,
  input: unknown,
  options: ClientStartOptions,
): Promise<Started> {
  const planned = plan(connection, workflow, input, options);
  return connection.intercept(describeCall('start', planned, input), async (call) =>
    connection.call('start', await complete(connection, planned, call), options.signal),
  );
}

export function execute(
  connection: Connection,
  workflow: AnyWorkflow | string,
  input: unknown,
  options: ClientStartOptions,
): Promise<unknown> {
  const planned = plan(connection, workflow, input, options);
  const { signal } = options;
  return connection.intercept(describeCall('execute', planned, input), async (call) => {
    const request: StartRequest & { wait?: number } = await complete(connection, planned, call);
    const { longestWait } = connection.transport;
    const unwatch = request.id === undefined ? undefined : connection.stalls.watch(request.id);
    // An id that the runtime derives can be watched only after the first answer, so that one comes early.
    request.wait = unwatch ? longestWait : Math.min(longestWait ?? CHECK_INTERVAL_MS, CHECK_INTERVAL_MS);
    try {
      const run = await connection.call('execute', request, signal, 'execute');
      if (run.status !== 'RUNNING') return await outcomeOf(connection.settings.payloads, run, run.status);
      return await (unwatch ? awaitQuietly : awaitResult)(connection, { id: run.id, runId: run.runId }, { signal });
    } finally {
      unwatch?.();
    }
  });
}

export function signalWithStart(
  connection: Connection,
  workflow: AnyWorkflow | string,
  input: unknown,
  message: { signal: AnySignal | string; payload: unknown },
  options: ClientStartOptions,
): Promise<Started> {
  const planned = plan(connection, workflow, input, options);
  const signal = toDefinition(message.signal, 'signal');
  if (options.id === undefined && !planned.definition.correlationKeys) {
    throw new InvalidOptionError(
      'id',
      'signalWithStart needs an id, or a workflow with correlationKeys, to find its run.',
    );
  }
  const described = { ...describeCall('signalWithStart', planned, input), workflowId: planned.request.id as string };
  const sending = connection.order.send(described, options.signal, async (call) => {
    const [request, payload] = await Promise.all([
      complete(connection, planned, call),
      encodeInput(connection, signal, message.payload, described.workflowId),
    ]);
    request.signal = { name: signal.name, input: payload, headers: request.headers };
    return { operation: 'start', request };
  });
  return sending as Promise<Started>;
}

/** The id of the run whose correlation keys have the values of the same fields of `payload`. */
export function correlatedId(workflow: AnyWorkflow, payload: unknown): string {
  const { name, correlationKeys } = toDefinition(workflow, 'workflow');
  if (correlationKeys) return correlate(name, correlationKeys, payload).id;
  const message = `Workflow ${JSON.stringify(name)} has no correlationKeys. Use client.handle(id).signal() instead.`;
  throw new InvalidOptionError('correlationKeys', message);
}
