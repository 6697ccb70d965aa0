import { isRecord } from '../../../sdk/option-checks.js';
import type { Operation, Streams } from '../../../sdk/protocol/api.js';
import { Refusal } from '../../../sdk/protocol/problem.js';
import type { Grant, Role } from './grant.js';

/** Everything that needs a key. The last three are the two sockets that are not streams, and the OpenAPI document. */
export type Action = Operation | keyof Streams | 'work' | 'calls' | 'openApi';

type Roles = readonly Grant['role'][];

const ADMIN: Roles = ['admin'];
const WRITE: Roles = ['write', 'admin'];
const READ: Roles = ['read', ...WRITE];
const WATCH: Roles = ['watch', ...READ];
const WORK: Roles = ['worker', 'admin'];
const REPORT: Roles = ['worker', ...WRITE];
const ANY_KEY: Roles = ['worker', ...READ];

const ALLOWED: Record<Action, Roles> = {
  describe: WATCH,
  result: WATCH,
  watchWorkflow: WATCH,

  history: READ,
  query: READ,
  createWatchToken: READ,
  list: READ,
  count: READ,
  watchNamespace: READ,
  subscribe: READ,
  describeSchedule: READ,
  listSchedules: READ,
  describeTrigger: READ,
  listTriggers: READ,
  describeTaskQueue: READ,
  listTaskQueues: READ,
  describeNamespace: READ,
  listNamespaces: READ,

  start: WRITE,
  execute: WRITE,
  signal: WRITE,
  signalMany: WRITE,
  update: WRITE,
  cancel: WRITE,
  terminate: WRITE,
  pause: WRITE,
  resume: WRITE,
  reset: WRITE,
  retry: WRITE,
  batch: WRITE,
  emit: WRITE,
  createSchedule: WRITE,
  updateSchedule: WRITE,
  pauseSchedule: WRITE,
  resumeSchedule: WRITE,
  triggerSchedule: WRITE,
  backfillSchedule: WRITE,
  deleteSchedule: WRITE,
  createTrigger: WRITE,
  updateTrigger: WRITE,
  pauseTrigger: WRITE,
  resumeTrigger: WRITE,
  deleteTrigger: WRITE,

  completeActivity: REPORT,
  failActivity: REPORT,
  heartbeatActivity: REPORT,
  work: WORK,

  createNamespace: ADMIN,
  updateNamespace: ADMIN,

  system: ANY_KEY,
  openApi: ANY_KEY,
  // Each call on the socket is judged by itself.
  calls: ['watch', ...ANY_KEY],
};

/** The field that names an action's namespace, where that is not `namespace`, or `null` where it has none. */
const NAMESPACE_FIELD: Partial<Record<Action, string | null>> = {
  createNamespace: 'name',
  updateNamespace: 'name',
  describeNamespace: 'name',
  listNamespaces: null,
  system: null,
};

const forbidden = (message: string) => new Refusal({ code: 'FORBIDDEN', message });

const ONE_WORKFLOW = 'A watch token can only watch, describe and await the workflow that it was made for.';

export function checkRole({ role }: Grant, action: Action): void {
  if (ALLOWED[action].includes(role)) return;
  if (role === 'watch') throw forbidden(ONE_WORKFLOW);
  const needed = ALLOWED[action].filter((allowed): allowed is Role => allowed !== 'watch').join(' or ');
  throw forbidden(`This key has the role ${role}, and "${action}" needs ${needed}.`);
}

/** Comes before every other check of a request, so that a refusal tells nothing of what exists. */
export function authorize(grant: Grant, action: Action, request: unknown): void {
  checkRole(grant, action);
  const { [action]: field = 'namespace' } = NAMESPACE_FIELD;
  if (grant.namespace === undefined || field === null) return;
  const fields = isRecord(request) ? request : {};
  if (grant.role === 'watch' && (fields.id !== grant.workflowId || fields.namespace !== grant.namespace)) {
    throw forbidden(ONE_WORKFLOW);
  }
  if (fields[field] !== grant.namespace) throw forbidden(`This key is only for the namespace "${grant.namespace}".`);
}
