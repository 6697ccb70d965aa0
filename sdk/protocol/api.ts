import type {
  HistoryPage,
  NamespaceDescription,
  RunDescription,
  RunSummary,
  SystemInfo,
  WatchFrame,
} from './description.js';
import type { Failure, Headers, Payload } from './json.js';
import type { SubscriptionFrame, TriggerDescription, TriggerSpec } from './messaging.js';
import type { StartSpec } from './options.js';
import type { Problem } from './problem.js';
import type { Overlap, ScheduleDescription, SchedulePage, ScheduleSpec } from './schedules.js';
import type { BatchAction, BatchPage, NamespaceFrame, RunCount, RunPage, TaskQueueDescription } from './search.js';
import type { CarriedSignal } from './worker.js';

export interface WorkflowTarget {
  namespace: string;
  id: string;
  /** Defaults to the latest run. */
  runId?: string;
}

/** A request id takes effect once per workflow id within 24 hours. The gateway makes one where it is absent. */
export interface Idempotent {
  requestId?: string;
}

export interface Invocation {
  name: string;
  input?: Payload;
  headers?: Headers;
}

export interface StartRequest extends StartSpec, Idempotent {
  namespace: string;
  id?: string;
  type: string;
  input?: Payload;
  headers?: Headers;
  /** Signal-with-start: goes to the open run, or to the one that this request starts. */
  signal?: CarriedSignal;
}

export interface RunRef {
  id: string;
  runId: string;
}

export interface Started extends RunRef {
  /** False when an open run was used. */
  started: boolean;
}

/** How a run ended. `RUNNING` means that the wait ran out first, and the caller asks again. */
export type RunResult = Pick<RunSummary, 'id' | 'runId' | 'type' | 'status' | 'result' | 'failure' | 'nextRunId'>;

/** The most signals in one `signalMany`. */
export const MAX_SIGNALS_PER_CALL = 250;

/** A key that can only watch, describe and await one workflow. */
export interface WatchToken {
  token: string;
  expiresAt: number;
}

/** `cursor` is the `next` of the page before, and `limit` the most that a page may hold. */
interface Paged {
  cursor?: string;
  limit?: number;
}

/** Without `query` every run matches. */
export interface Search {
  namespace: string;
  query?: string;
}

type Reasoned = WorkflowTarget & Idempotent & { reason?: string };
type ByToken = Idempotent & { namespace: string; token: string };
type ScheduleTarget = { namespace: string; id: string };
type ScheduleChange = ScheduleTarget & Idempotent;
type ByName = { namespace: string; name: string };
type Nothing = Record<never, never>;

/** Every call of the public API, as request and answer. HTTP, the call socket and embedded clients all serve these. */
interface Operations {
  start: [StartRequest, Started];
  /** `start`, then `result`, in one round trip. */
  execute: [StartRequest & { wait?: number }, RunResult];
  signal: [WorkflowTarget & Idempotent & Invocation, RunRef];
  /**
   * Several signals, which arrive in this order. `problems` has a place for each, with `null` where it took effect. If
   * any meets `UNAVAILABLE` or `OVERLOADED`, the whole call is refused with that, and may be sent again.
   */
  signalMany: [WorkflowTarget & { signals: (Idempotent & Invocation)[] }, { problems: (Problem | null)[] }];
  query: [WorkflowTarget & Invocation, { result?: Payload }];
  /** The request id is the update's id. */
  update: [WorkflowTarget & Idempotent & Invocation, { result?: Payload }];
  cancel: [Reasoned, RunRef];
  terminate: [Reasoned, RunRef];
  pause: [Reasoned, RunRef];
  resume: [Reasoned, RunRef];
  /** `event` is the index of the first event to do over; by default everything after the start. */
  reset: [Reasoned & { event?: number; ifLatest?: boolean }, RunRef];
  /** Goes on from the step that failed, in a new run. */
  retry: [WorkflowTarget & Idempotent, RunRef];
  describe: [WorkflowTarget, RunDescription];
  history: [WorkflowTarget & { from?: number; limit?: number }, HistoryPage];
  /** Waits up to `wait` milliseconds, by default without end. `followRuns` is true by default. */
  result: [WorkflowTarget & { wait?: number; followRuns?: boolean }, RunResult];
  /** `ttl` is in milliseconds. */
  createWatchToken: [{ namespace: string; id: string; ttl?: number }, WatchToken];
  list: [Search & Paged, RunPage];
  count: [Search & Pick<Paged, 'cursor'> & { groupBy?: string }, RunCount];
  /** Acts on one page of runs. Every page of a batch carries the same request id, so that no run is acted on twice. */
  batch: [Required<Search> & Paged & Idempotent & { action: BatchAction; dryRun?: boolean }, BatchPage];
  /** The request id becomes the message's id. */
  emit: [
    Idempotent & { namespace: string; topic: string; key?: string; message?: Payload; headers?: Headers },
    { id: string },
  ];
  createSchedule: [ScheduleChange & { spec: ScheduleSpec; paused?: boolean }, ScheduleDescription];
  /** Replaces the whole spec. */
  updateSchedule: [ScheduleChange & { spec: ScheduleSpec }, ScheduleDescription];
  pauseSchedule: [ScheduleChange & { reason?: string }, ScheduleDescription];
  resumeSchedule: [ScheduleChange & { reason?: string }, ScheduleDescription];
  triggerSchedule: [ScheduleChange & { overlap?: Overlap }, ScheduleDescription];
  backfillSchedule: [ScheduleChange & { from: number; to: number; overlap?: Overlap }, ScheduleDescription];
  deleteSchedule: [ScheduleChange, Nothing];
  describeSchedule: [ScheduleTarget, ScheduleDescription];
  listSchedules: [{ namespace: string } & Paged, SchedulePage];
  createTrigger: [ByName & Idempotent & { spec: TriggerSpec; paused?: boolean }, TriggerDescription];
  /** Replaces the whole spec. */
  updateTrigger: [ByName & { spec: TriggerSpec }, TriggerDescription];
  pauseTrigger: [ByName, TriggerDescription];
  resumeTrigger: [ByName, TriggerDescription];
  deleteTrigger: [ByName, Nothing];
  describeTrigger: [ByName, TriggerDescription];
  listTriggers: [{ namespace: string }, { triggers: TriggerDescription[] }];
  /** A queue that nothing uses has no workers and no backlog. */
  describeTaskQueue: [ByName, TaskQueueDescription];
  listTaskQueues: [{ namespace: string }, { taskQueues: TaskQueueDescription[] }];
  completeActivity: [ByToken & { result?: Payload }, Nothing];
  failActivity: [ByToken & { failure: Failure }, Nothing];
  heartbeatActivity: [ByToken & { details?: Payload }, { canceled: boolean }];
  createNamespace: [Idempotent & { name: string; retention?: number }, NamespaceDescription];
  updateNamespace: [{ name: string; retention: number }, NamespaceDescription];
  describeNamespace: [{ name: string }, NamespaceDescription];
  listNamespaces: [Nothing, { namespaces: NamespaceDescription[] }];
  system: [Nothing, SystemInfo];
}

export interface Streams {
  watchWorkflow: [WorkflowTarget & { cursor?: string }, WatchFrame];
  watchNamespace: [Search & { cursor?: string }, NamespaceFrame];
  subscribe: [{ namespace: string; topic: string; cursor?: string }, SubscriptionFrame];
}

export type Operation = keyof Operations;
export type RequestOf<Name extends Operation> = Operations[Name][0];
export type AnswerOf<Name extends Operation> = Operations[Name][1];

/** The API as one try at a time. A refusal is thrown as `Refusal`; a failed connection is one, with `UNAVAILABLE`. */
export interface Api {
  call<Name extends Operation>(name: Name, request: RequestOf<Name>, signal?: AbortSignal): Promise<AnswerOf<Name>>;
  stream<Name extends keyof Streams>(
    name: Name,
    request: Streams[Name][0],
    signal?: AbortSignal,
  ): AsyncIterable<Streams[Name][1]>;
}
