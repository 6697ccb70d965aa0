export * from '../definitions.js';
export type { Duration } from '../duration.js';
export {
  ActivityFailure,
  ActivityNotFoundError,
  ApplicationFailure,
  type ApplicationFailureOptions,
  CanceledFailure,
  ChildFailure,
  ClientClosedError,
  ContinuedAsNewFailure,
  findCause,
  InvalidOptionError,
  InvalidRequestError,
  isCancellation,
  isFailure,
  LimitExceededError,
  NamespaceNotFoundError,
  NonDeterminismError,
  PayloadError,
  PerdureError,
  QueryFailedError,
  RequestError,
  ResultTimeoutError,
  TerminatedFailure,
  TimeoutFailure,
  type TimeoutKind,
  UnavailableError,
  UpdateFailedError,
  UpdateRejectedError,
  WorkerLostFailure,
  WorkflowAlreadyStartedError,
  WorkflowClosedError,
  WorkflowFailure,
  WorkflowNotFoundError,
} from '../errors/index.js';
export type {
  ActivityExecution,
  ClientCall,
  Interceptor,
  Interceptors,
  WorkflowExecution,
  WorkflowStep,
} from '../interceptors.js';
export { consoleLogger, type LogFields, type Logger, type LogLevel, silentLogger } from '../logger.js';
export type { ActivityOptions, RetryOptions, StartOptions } from '../options.js';
export {
  type AesGcmOptions,
  aesGcmCodec,
  type Converter,
  classConverter,
  type EncodedBytes,
  type EncodedPayload,
  type GzipOptions,
  gzipCodec,
  isEncoded,
  type PayloadCodec,
  protobufConverter,
} from '../payload/index.js';
export type { NamespaceDescription, SystemInfo, Wait } from '../protocol/description.js';
export type { HistoryEvent, WorkflowStatus } from '../protocol/history.js';
export type { Attributes, Failure } from '../protocol/json.js';
export type { ProblemCode } from '../protocol/problem.js';
export type { SharedOptions, TlsOptions } from '../shared-options.js';
export type { ActivityClient } from './activities.js';
export { Client } from './client.js';
export type { ControlOptions, ResetOptions, StartedHandle, WatchOptions, WorkflowHandle } from './handle.js';
export type { HistoryOptions } from './history.js';
export type { NamespaceClient, NamespaceOptions } from './namespaces.js';
export type { CallOptions, ClientOptions, RequestOptions } from './options.js';
export type { ResultOptions } from './results.js';
export type { ClientStartOptions } from './starts.js';
export type { ActivityDescription, WorkflowChange, WorkflowDescription, WorkflowSummary } from './views.js';
