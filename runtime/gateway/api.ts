import type { z } from 'zod';
import type { Api } from '../../sdk/protocol/api.js';
import type { Limits } from '../../sdk/protocol/limits.js';
import { Refusal } from '../../sdk/protocol/problem.js';
import { unlessAborted } from '../common/aborting.js';
import type { Runtime } from '../contracts/runtime.js';
import { perLimits } from '../schemas/fields.js';
import { describeUnknown, parse, quote } from '../schemas/parse.js';
import { fromStore } from '../store/outage.js';
import { type Grant, UNRESTRICTED } from './access/grant.js';
import { type Action, authorize } from './access/policy.js';
import { OPERATIONS, STREAMS } from './operations/index.js';
import type { Caller, Definition } from './operations/operation.js';

/** The API as a transport needs it: for a name and a request that nobody has checked. */
export interface GatewayApi extends Api {
  perform(name: string, request: unknown, caller: Caller, grant: Grant): Promise<unknown>;
  follow(name: string, request: unknown, caller: Caller, grant: Grant): AsyncIterable<unknown>;
}

interface Entry<Outcome> {
  schema(limits: Limits): z.ZodType;
  handle: Definition<unknown, Outcome>['handle'];
}

function index<Outcome>(table: Record<string, Definition<unknown, Outcome>>): Map<string, Entry<Outcome>> {
  return new Map(
    Object.entries(table).map(([name, { request, handle }]) => [name, { schema: perLimits(request), handle }]),
  );
}

const operations = index<Promise<unknown>>(OPERATIONS);
const streams = index<AsyncIterable<unknown>>(STREAMS);

function find<Outcome>(entries: Map<string, Entry<Outcome>>, name: string): Entry<Outcome> {
  const entry = entries.get(name);
  if (entry) return entry;
  const message = `Operation ${quote(name)} ${describeUnknown(name, [...entries.keys()])}`;
  throw new Refusal({ code: 'ROUTE_NOT_FOUND', message });
}

export function requestSchema(name: string, limits: Limits): z.ZodType {
  return (streams.get(name) ?? find(operations, name)).schema(limits);
}

const WITHOUT_SIGNAL: Caller = {};

/** The one implementation of the public API. A wait that its caller gives up rejects with the signal's reason. */
export function createApi(runtime: Runtime): GatewayApi {
  const { limits, namespaces } = runtime;

  async function perform(name: string, unchecked: unknown, caller: Caller, grant: Grant): Promise<unknown> {
    const { schema, handle } = find(operations, name);
    authorize(grant, name as Action, unchecked);
    const request = parse(schema(limits), unchecked) as { namespace?: string };
    if (request.namespace !== undefined && !namespaces.has(request.namespace)) await admit(request.namespace);
    return handle(runtime, request, caller, grant);
  }

  // Calls that wait for one namespace share a lookup, so that they go on in the order in which they came.
  const lookups = new Map<string, Promise<void>>();
  function admit(namespace: string): Promise<void> {
    const lookup =
      lookups.get(namespace) ?? fromStore(namespaces.require(namespace)).finally(() => lookups.delete(namespace));
    lookups.set(namespace, lookup);
    return lookup;
  }

  async function* follow(name: string, unchecked: unknown, caller: Caller, grant: Grant): AsyncIterable<unknown> {
    const { schema, handle } = find(streams, name);
    authorize(grant, name as Action, unchecked);
    const request = parse(schema(limits), unchecked) as { namespace: string };
    await fromStore(namespaces.require(request.namespace));
    yield* handle(runtime, request, caller, grant);
  }

  function call(name: string, request: unknown, signal?: AbortSignal): Promise<unknown> {
    if (!signal) return perform(name, request, WITHOUT_SIGNAL, UNRESTRICTED);
    if (signal.aborted) return Promise.reject(signal.reason);
    return unlessAborted(perform(name, request, { signal }, UNRESTRICTED), signal);
  }

  const stream = (name: string, request: unknown, signal?: AbortSignal) =>
    follow(name, request, { signal }, UNRESTRICTED);
  return { perform, follow, call: call as Api['call'], stream: stream as Api['stream'] };
}
