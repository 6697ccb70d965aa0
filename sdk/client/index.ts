export type { SharedOptions, TlsOptions } from '../common-options.js';
export {
  type ActivityDefinition,
  type ActivityFunction,
  type AnyActivity,
  type AnyWorkflow,
  activity,
  query,
  signal,
  type UnreadSignals,
  update,
  type WorkflowDefinition,
  type WorkflowDefinitionOptions,
  type WorkflowFunction,
  workflow,
} from '../definitions.js';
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
  ForbiddenError,
  findCause,
  InvalidOptionError,
  InvalidRequestError,
  isCancellation,
  isFailure,
  LimitExceededError,
  NamespaceExistsError,
  NamespaceNotFoundError,
  NeedsClusterError,
  NonDeterminismError,
  PayloadError,
  PerdureError,
  QueryFailedError,
  RequestError,
  ResultTimeoutError,
  RetryRefusedError,
  ScheduleExistsError,
  ScheduleNotFoundError,
  TerminatedFailure,
  TimeoutFailure,
  type TimeoutKind,
  TriggerExistsError,
  TriggerNotFoundError,
  UnauthenticatedError,
  UnavailableError,
  UpdateFailedError,
  UpdateRejectedError,
  WorkerLostFailure,
  WorkflowAlreadyStartedError,
  WorkflowClosedError,
  WorkflowFailure,
  WorkflowNotFoundError,
} from '../errors/index.js';
export type { Schema } from '../input-schema.js';
export type {
  ActivityExecution,
  ClientCall,
  Interceptor,
  Interceptors,
  WorkflowExecution,
  WorkflowStep,
} from '../interceptors.js';
export { consoleLogger, type LogFields, type Logger, type LogLevel, silentLogger } from '../logger.js';
export type { ActivityOptions, RetryOptions, StartOptions, WorkflowOptions } from '../options.js';
export {
  type AesGcmOptions,
  aesGcmCodec,
  type ClassConverterOptions,
  type CodecContext,
  type Converter,
  classConverter,
  type EncodedBytes,
  type EncodedPayload,
  type GzipOptions,
  gzipCodec,
  isEncoded,
  type PayloadCodec,
  type ProtobufType,
  protobufConverter,
} from '../payload/index.js';
export type { RunRef, WatchToken } from '../protocol/api.js';
export type { MemoryUse, NamespaceDescription, NodeWarning, SystemInfo, Wait } from '../protocol/description.js';
export type { HistoryEvent, WorkflowStatus } from '../protocol/history.js';
export type { Attributes, Failure } from '../protocol/json.js';
export type { TriggerDescription, TriggerSpec } from '../protocol/messaging.js';
export type { ProblemCode } from '../protocol/problem.js';
export type { Overlap, ScheduledRun, UnreadableSchedule } from '../protocol/schedules.js';
export type { ListedRun, RunGroup, RunPage, TaskBacklog, TaskQueueDescription } from '../protocol/search.js';
export type {
  AnyQuery,
  AnySignal,
  AnyUpdate,
  InputOf,
  OutputOf,
  QueryDefinition,
  SignalDefinition,
  UpdateDefinition,
} from '../signatures.js';
export type { ActivityClient } from './activities.js';
export type { BatchAction, BatchOptions, BatchProgress, BatchResult } from './batch.js';
export { Client } from './client.js';
export type { ResetOptions, StartedHandle, WatchTokenOptions, WorkflowHandle } from './handle.js';
export type { HistoryOptions } from './history.js';
export type { Moment } from './moment.js';
export type { NamespaceClient, NamespaceOptions } from './namespaces.js';
export type { CallOptions, ClientOptions, ControlOptions, RequestOptions, WatchOptions } from './options.js';
export type { ResultOptions } from './results.js';
export type { ScheduledWorkflowOptions, ScheduleOptions } from './schedule-spec.js';
export type {
  BackfillOptions,
  CreateScheduleOptions,
  ListSchedulesOptions,
  ScheduleClient,
  ScheduleDescription,
  TriggerScheduleOptions,
} from './schedules.js';
export type { GroupOptions, ListOptions, NamespaceChange, RunList } from './search.js';
export type { ClientStartOptions } from './starts.js';
export type { TaskQueueClient } from './task-queues.js';
export type { EmitOptions, Subscription, TopicFrame, TopicMessage } from './topics.js';
export type { CreateTriggerOptions, TriggerClient, TriggerOptions } from './triggers.js';
export type { ActivityDescription, WorkflowChange, WorkflowDescription, WorkflowSummary } from './views.js';
export { type QueryValue, where } from './where.js';
