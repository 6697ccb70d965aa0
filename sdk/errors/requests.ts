import type { Json } from '../protocol/json.js';
import type { ProblemCode, RetryRefusal } from '../protocol/problem.js';
import { brand, PerdureError } from './base.js';

export interface RequestErrorOptions extends ErrorOptions {
  details?: Record<string, Json>;
}

const text = (value: Json | undefined) => (typeof value === 'string' ? value : undefined);

/** A request was refused or could not be delivered. The codes that callers often branch on have subclasses. */
export class RequestError extends PerdureError {
  declare readonly code: ProblemCode;
  readonly details: Record<string, Json>;
  readonly workflowId: string | undefined;
  readonly runId: string | undefined;

  constructor(code: ProblemCode, message: string, options: RequestErrorOptions = {}) {
    super(code, message, options);
    this.details = options.details ?? {};
    this.workflowId = text(this.details.workflowId);
    this.runId = text(this.details.runId);
  }
}
brand(RequestError, 'RequestError');

/** The request is malformed, or its input does not fit the schema. Nothing was stored. */
export class InvalidRequestError extends RequestError {
  declare readonly code: 'INVALID_REQUEST';
  /** The field at fault. */
  readonly path = text(this.details.path);

  constructor(message: string, options?: RequestErrorOptions) {
    super('INVALID_REQUEST', message, options);
  }
}
brand(InvalidRequestError, 'InvalidRequestError');

/** An option or argument is misspelt or has an impossible value. `path` names it. */
export class InvalidOptionError extends InvalidRequestError {
  constructor(path: string, message: string) {
    super(message, { details: { path } });
  }
}
brand(InvalidOptionError, 'InvalidOptionError');

/** The id is taken. `runId` is the run that has it. */
export class WorkflowAlreadyStartedError extends RequestError {
  declare readonly code: 'WORKFLOW_ALREADY_STARTED';
  declare readonly workflowId: string;
  declare readonly runId: string;

  constructor(message: string, options?: RequestErrorOptions) {
    super('WORKFLOW_ALREADY_STARTED', message, options);
  }
}
brand(WorkflowAlreadyStartedError, 'WorkflowAlreadyStartedError');

/** No such workflow or run exists, or its retention is over. */
export class WorkflowNotFoundError extends RequestError {
  declare readonly code: 'WORKFLOW_NOT_FOUND';

  constructor(message: string, options?: RequestErrorOptions) {
    super('WORKFLOW_NOT_FOUND', message, options);
  }
}
brand(WorkflowNotFoundError, 'WorkflowNotFoundError');

/** The run has ended, so it takes no more messages. */
export class WorkflowClosedError extends RequestError {
  declare readonly code: 'WORKFLOW_CLOSED';

  constructor(message: string, options?: RequestErrorOptions) {
    super('WORKFLOW_CLOSED', message, options);
  }
}
brand(WorkflowClosedError, 'WorkflowClosedError');

/** The run cannot go on from where it failed. Nothing was changed. */
export class RetryRefusedError extends RequestError {
  declare readonly code: 'RETRY_REFUSED';
  readonly reason = text(this.details.reason) as RetryRefusal;

  constructor(message: string, options?: RequestErrorOptions) {
    super('RETRY_REFUSED', message, options);
  }
}
brand(RetryRefusedError, 'RetryRefusedError');

/** The token names no activity that is still waited for. */
export class ActivityNotFoundError extends RequestError {
  declare readonly code: 'ACTIVITY_NOT_FOUND';

  constructor(message: string, options?: RequestErrorOptions) {
    super('ACTIVITY_NOT_FOUND', message, options);
  }
}
brand(ActivityNotFoundError, 'ActivityNotFoundError');

/** The namespace has not been created. */
export class NamespaceNotFoundError extends RequestError {
  declare readonly code: 'NAMESPACE_NOT_FOUND';

  constructor(message: string, options?: RequestErrorOptions) {
    super('NAMESPACE_NOT_FOUND', message, options);
  }
}
brand(NamespaceNotFoundError, 'NamespaceNotFoundError');

/** The request passed a limit, and nothing was stored. */
export class LimitExceededError extends RequestError {
  declare readonly code: 'LIMIT_EXCEEDED';
  /** The limit's name, such as `payloadBytes`. */
  readonly limit = text(this.details.limit);

  constructor(message: string, options?: RequestErrorOptions) {
    super('LIMIT_EXCEEDED', message, options);
  }
}
brand(LimitExceededError, 'LimitExceededError');

/** The update's validator threw `cause`, so nothing was written. */
export class UpdateRejectedError extends RequestError {
  declare readonly code: 'UPDATE_REJECTED';
  declare readonly cause: PerdureError | undefined;

  constructor(message: string, options?: RequestErrorOptions) {
    super('UPDATE_REJECTED', message, options);
  }
}
brand(UpdateRejectedError, 'UpdateRejectedError');

/** The update was accepted, and then its handler threw `cause`. */
export class UpdateFailedError extends RequestError {
  declare readonly code: 'UPDATE_FAILED';
  declare readonly cause: PerdureError | undefined;

  constructor(message: string, options?: RequestErrorOptions) {
    super('UPDATE_FAILED', message, options);
  }
}
brand(UpdateFailedError, 'UpdateFailedError');

/** The query has no handler, or its handler threw `cause`. */
export class QueryFailedError extends RequestError {
  declare readonly code: 'QUERY_FAILED';
  declare readonly cause: PerdureError | undefined;

  constructor(message: string, options?: RequestErrorOptions) {
    super('QUERY_FAILED', message, options);
  }
}
brand(QueryFailedError, 'QueryFailedError');

/** The runtime gave no answer. The call may have taken effect: repeating it with the same `requestId` is safe. */
export class UnavailableError extends RequestError {
  declare readonly code: 'UNAVAILABLE';
  /** Absent for an embedded runtime. */
  readonly url = text(this.details.url);
  readonly requestId = text(this.details.requestId);

  constructor(message: string, options?: RequestErrorOptions) {
    super('UNAVAILABLE', message, options);
  }
}
brand(UnavailableError, 'UnavailableError');

/** The name is taken by another namespace. */
export class NamespaceExistsError extends RequestError {
  declare readonly code: 'NAMESPACE_EXISTS';

  constructor(message: string, options?: RequestErrorOptions) {
    super('NAMESPACE_EXISTS', message, options);
  }
}
brand(NamespaceExistsError, 'NamespaceExistsError');

/** The namespace has no schedule with that id. */
export class ScheduleNotFoundError extends RequestError {
  declare readonly code: 'SCHEDULE_NOT_FOUND';

  constructor(message: string, options?: RequestErrorOptions) {
    super('SCHEDULE_NOT_FOUND', message, options);
  }
}
brand(ScheduleNotFoundError, 'ScheduleNotFoundError');

/** The id is taken by another schedule. `schedules.upsert` replaces it. */
export class ScheduleExistsError extends RequestError {
  declare readonly code: 'SCHEDULE_EXISTS';

  constructor(message: string, options?: RequestErrorOptions) {
    super('SCHEDULE_EXISTS', message, options);
  }
}
brand(ScheduleExistsError, 'ScheduleExistsError');

/** The namespace has no trigger with that name. */
export class TriggerNotFoundError extends RequestError {
  declare readonly code: 'TRIGGER_NOT_FOUND';

  constructor(message: string, options?: RequestErrorOptions) {
    super('TRIGGER_NOT_FOUND', message, options);
  }
}
brand(TriggerNotFoundError, 'TriggerNotFoundError');

/** The name is taken by another trigger. */
export class TriggerExistsError extends RequestError {
  declare readonly code: 'TRIGGER_EXISTS';

  constructor(message: string, options?: RequestErrorOptions) {
    super('TRIGGER_EXISTS', message, options);
  }
}
brand(TriggerExistsError, 'TriggerExistsError');

/** The request needs Kafka, and the runtime is embedded. */
export class NeedsClusterError extends RequestError {
  declare readonly code: 'NEEDS_CLUSTER';

  constructor(message: string, options?: RequestErrorOptions) {
    super('NEEDS_CLUSTER', message, options);
  }
}
brand(NeedsClusterError, 'NeedsClusterError');

/** The API key is missing, unknown or expired. */
export class UnauthenticatedError extends RequestError {
  declare readonly code: 'UNAUTHENTICATED';

  constructor(message: string, options?: RequestErrorOptions) {
    super('UNAUTHENTICATED', message, options);
  }
}
brand(UnauthenticatedError, 'UnauthenticatedError');

/** The key, or the namespace, is not allowed to do that. */
export class ForbiddenError extends RequestError {
  declare readonly code: 'FORBIDDEN';

  constructor(message: string, options?: RequestErrorOptions) {
    super('FORBIDDEN', message, options);
  }
}
brand(ForbiddenError, 'ForbiddenError');

const BY_CODE = new Map<ProblemCode, new (message: string, options?: RequestErrorOptions) => RequestError>([
  ['INVALID_REQUEST', InvalidRequestError],
  ['WORKFLOW_ALREADY_STARTED', WorkflowAlreadyStartedError],
  ['WORKFLOW_NOT_FOUND', WorkflowNotFoundError],
  ['WORKFLOW_CLOSED', WorkflowClosedError],
  ['RETRY_REFUSED', RetryRefusedError],
  ['ACTIVITY_NOT_FOUND', ActivityNotFoundError],
  ['NAMESPACE_NOT_FOUND', NamespaceNotFoundError],
  ['LIMIT_EXCEEDED', LimitExceededError],
  ['UPDATE_REJECTED', UpdateRejectedError],
  ['UPDATE_FAILED', UpdateFailedError],
  ['QUERY_FAILED', QueryFailedError],
  ['UNAVAILABLE', UnavailableError],
  ['NAMESPACE_EXISTS', NamespaceExistsError],
  ['SCHEDULE_NOT_FOUND', ScheduleNotFoundError],
  ['SCHEDULE_EXISTS', ScheduleExistsError],
  ['TRIGGER_NOT_FOUND', TriggerNotFoundError],
  ['TRIGGER_EXISTS', TriggerExistsError],
  ['NEEDS_CLUSTER', NeedsClusterError],
  ['UNAUTHENTICATED', UnauthenticatedError],
  ['FORBIDDEN', ForbiddenError],
]);

/** The public error for a problem code. */
export function requestError(code: ProblemCode, message: string, options?: RequestErrorOptions): RequestError {
  const Specific = BY_CODE.get(code);
  return Specific ? new Specific(message, options) : new RequestError(code, message, options);
}
