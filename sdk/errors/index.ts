export { forGood, PerdureError } from './base.js';
export {
  ActivityFailure,
  ApplicationFailure,
  type ApplicationFailureOptions,
  CanceledFailure,
  ChildFailure,
  ContinuedAsNewFailure,
  TerminatedFailure,
  TimeoutFailure,
  type TimeoutKind,
  WorkerLostFailure,
  WorkflowFailure,
} from './failures.js';
export { fromFailure, fromProblem } from './from-failure.js';
export { ClientClosedError, NonDeterminismError, PayloadError, ResultTimeoutError } from './local.js';
export { type ErrorClass, findCause, isCancellation, isFailure } from './matching.js';
export {
  ActivityNotFoundError,
  ForbiddenError,
  InvalidOptionError,
  InvalidRequestError,
  LimitExceededError,
  NamespaceExistsError,
  NamespaceNotFoundError,
  NeedsClusterError,
  QueryFailedError,
  RequestError,
  RetryRefusedError,
  ScheduleExistsError,
  ScheduleNotFoundError,
  TriggerExistsError,
  TriggerNotFoundError,
  UnauthenticatedError,
  UnavailableError,
  UpdateFailedError,
  UpdateRejectedError,
  WorkflowAlreadyStartedError,
  WorkflowClosedError,
  WorkflowNotFoundError,
} from './requests.js';
export { messageOf, toFailure } from './to-failure.js';
