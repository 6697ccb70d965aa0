import type { Operation, Streams } from './api.js';
import type { Problem } from './problem.js';

/** A request's fields go to the `:name` segments of the path, then to `query`, and the rest to the JSON body. */
export interface Route {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  path: string;
  query?: Record<string, 'string' | 'number' | 'boolean'>;
}

const NAMESPACE = '/v1/namespaces/:namespace';
const WORKFLOW = `${NAMESPACE}/workflows/:id`;
const SCHEDULE = `${NAMESPACE}/schedules/:id`;
const TRIGGER = `${NAMESPACE}/triggers/:name`;
const TOPIC = `${NAMESPACE}/topics/:topic`;
const RUN = { runId: 'string' } as const;
const SEARCH = { query: 'string', cursor: 'string' } as const;

export const ROUTES: Record<Operation, Route> = {
  start: { method: 'POST', path: `${NAMESPACE}/workflows` },
  execute: { method: 'POST', path: `${NAMESPACE}/execute`, query: { wait: 'number' } },
  signal: { method: 'POST', path: `${WORKFLOW}/signals/:name`, query: RUN },
  signalMany: { method: 'POST', path: `${WORKFLOW}/signals`, query: RUN },
  query: { method: 'POST', path: `${WORKFLOW}/queries/:name`, query: RUN },
  update: { method: 'POST', path: `${WORKFLOW}/updates/:name`, query: RUN },
  cancel: { method: 'POST', path: `${WORKFLOW}/cancel`, query: RUN },
  terminate: { method: 'POST', path: `${WORKFLOW}/terminate`, query: RUN },
  pause: { method: 'POST', path: `${WORKFLOW}/pause`, query: RUN },
  resume: { method: 'POST', path: `${WORKFLOW}/resume`, query: RUN },
  reset: { method: 'POST', path: `${WORKFLOW}/reset`, query: RUN },
  retry: { method: 'POST', path: `${WORKFLOW}/retry`, query: RUN },
  describe: { method: 'GET', path: WORKFLOW, query: RUN },
  history: { method: 'GET', path: `${WORKFLOW}/history`, query: { ...RUN, from: 'number', limit: 'number' } },
  result: { method: 'GET', path: `${WORKFLOW}/result`, query: { ...RUN, wait: 'number', followRuns: 'boolean' } },
  createWatchToken: { method: 'POST', path: `${WORKFLOW}/watch-tokens` },
  list: { method: 'GET', path: `${NAMESPACE}/workflows`, query: { ...SEARCH, limit: 'number' } },
  // These two are not under /workflows, where their names would hide a workflow id.
  count: { method: 'GET', path: `${NAMESPACE}/count`, query: { ...SEARCH, groupBy: 'string' } },
  batch: { method: 'POST', path: `${NAMESPACE}/batch` },
  emit: { method: 'POST', path: `${TOPIC}/messages` },
  createSchedule: { method: 'POST', path: `${NAMESPACE}/schedules` },
  updateSchedule: { method: 'PUT', path: SCHEDULE },
  pauseSchedule: { method: 'POST', path: `${SCHEDULE}/pause` },
  resumeSchedule: { method: 'POST', path: `${SCHEDULE}/resume` },
  triggerSchedule: { method: 'POST', path: `${SCHEDULE}/trigger` },
  backfillSchedule: { method: 'POST', path: `${SCHEDULE}/backfill` },
  deleteSchedule: { method: 'DELETE', path: SCHEDULE, query: { requestId: 'string' } },
  describeSchedule: { method: 'GET', path: SCHEDULE },
  listSchedules: { method: 'GET', path: `${NAMESPACE}/schedules`, query: { cursor: 'string', limit: 'number' } },
  createTrigger: { method: 'POST', path: `${NAMESPACE}/triggers` },
  updateTrigger: { method: 'PUT', path: TRIGGER },
  pauseTrigger: { method: 'POST', path: `${TRIGGER}/pause` },
  resumeTrigger: { method: 'POST', path: `${TRIGGER}/resume` },
  deleteTrigger: { method: 'DELETE', path: TRIGGER },
  describeTrigger: { method: 'GET', path: TRIGGER },
  listTriggers: { method: 'GET', path: `${NAMESPACE}/triggers` },
  describeTaskQueue: { method: 'GET', path: `${NAMESPACE}/task-queues/:name` },
  listTaskQueues: { method: 'GET', path: `${NAMESPACE}/task-queues` },
  // Tokens travel in the body, which access logs do not show.
  completeActivity: { method: 'POST', path: `${NAMESPACE}/activities/complete` },
  failActivity: { method: 'POST', path: `${NAMESPACE}/activities/fail` },
  heartbeatActivity: { method: 'POST', path: `${NAMESPACE}/activities/heartbeat` },
  createNamespace: { method: 'POST', path: '/v1/namespaces' },
  updateNamespace: { method: 'PATCH', path: '/v1/namespaces/:name' },
  describeNamespace: { method: 'GET', path: '/v1/namespaces/:name' },
  listNamespaces: { method: 'GET', path: '/v1/namespaces' },
  system: { method: 'GET', path: '/v1/system' },
};

/** WebSocket routes. Each text message is one frame of the stream, or a `StreamRefusal`. */
export const STREAM_ROUTES: Record<keyof Streams, Route> = {
  watchWorkflow: { method: 'GET', path: `${WORKFLOW}/watch`, query: { ...RUN, cursor: 'string' } },
  watchNamespace: { method: 'GET', path: `${NAMESPACE}/watch`, query: SEARCH },
  subscribe: { method: 'GET', path: `${TOPIC}/subscribe`, query: { cursor: 'string' } },
};

/** The last message of a stream that is refused or cut off. Browsers cannot read the answer to a refused upgrade. */
export interface StreamRefusal {
  type: 'problem';
  problem: Problem;
}

export const WORKER_PATH = '/v1/worker';
/** Takes a `LivenessReport`. */
export const LIVENESS_ROUTE: Route = { method: 'POST', path: '/v1/namespaces/:namespace/workers/liveness' };

/** Browsers cannot set headers on a WebSocket. They offer this subprotocol and, after the prefix, the key in base64url. */
export const SUBPROTOCOL = 'perdure.v1';
export const BEARER_SUBPROTOCOL_PREFIX = 'perdure.bearer.';

/** A `Problem` as the body of an HTTP answer, after RFC 9457. */
export interface ProblemDocument extends Omit<Problem, 'message'> {
  type?: string;
  title: string;
  status: number;
  detail: string;
}

/**
 * URL parsers swallow the segments `.` and `..`, even when percent-encoded, so they are written `~.` and `~..`. A name
 * that looks like that itself gets one more tilde.
 */
export function encodeSegment(name: string): string {
  return /^~*\.\.?$/.test(name) ? `~${name}` : encodeURIComponent(name);
}

/** The name in a segment whose percent-encoding is already undone. */
export function unescapeSegment(segment: string): string {
  return /^~+\.\.?$/.test(segment) ? segment.slice(1) : segment;
}

export function hasBody({ method }: Route): boolean {
  return method !== 'GET' && method !== 'DELETE';
}

/** Lays a request out by its route. `target` is the path with its query. */
export function toHttpRequest(route: Route, request: object): { target: string; body?: object } {
  const fields: Record<string, unknown> = { ...request };
  const take = (name: string): unknown => {
    const value = fields[name];
    fields[name] = undefined;
    return value;
  };
  const path = route.path.replace(/:(\w+)/g, (_segment, name) => encodeSegment(String(take(name))));
  const query = Object.keys(route.query ?? {}).flatMap((name) => {
    const value = take(name);
    return value === undefined ? [] : `${name}=${encodeURIComponent(String(value))}`;
  });
  const target = query.length > 0 ? `${path}?${query.join('&')}` : path;
  return hasBody(route) ? { target, body: fields } : { target };
}
