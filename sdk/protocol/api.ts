import type {
  HistoryPage,
  NamespaceDescription,
  RunDescription,
  RunSummary,
  SystemInfo,
  WatchFrame,
} from './description.js';
import type { Failure, Headers, Payload } from './json.js';
import type { StartSpec } from './options.js';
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

type Reasoned = WorkflowTarget & Idempotent & { reason?: string };
type ByToken = Idempotent & { namespace: string; token: string };
type Nothing = Record<never, never>;

/** Every call of the public API, as request and answer. HTTP, the call socket and embedded clients all serve these. */
export interface Operations {
  start: [StartRequest, Started];
  /** `start`, then `result`, in one round trip. */
  execute: [StartRequest & { wait?: number }, RunResult];
  signal: [WorkflowTarget & Idempotent & Invocation, RunRef];
  query: [WorkflowTarget & Invocation, { result?: Payload }];
  /** The request id is the update's id. */
  update: [WorkflowTarget & Idempotent & Invocation, { result?: Payload }];
  cancel: [Reasoned, RunRef];
  terminate: [Reasoned, RunRef];
  pause: [Reasoned, RunRef];
  resume: [Reasoned, RunRef];
  /** `event` is the index of the first event to do over; by default everything after the start. */
  reset: [Reasoned & { event?: number }, RunRef];
  describe: [WorkflowTarget, RunDescription];
  history: [WorkflowTarget & { from?: number; limit?: number }, HistoryPage];
  /** Waits up to `wait` milliseconds, by default without end. `followRuns` is true by default. */
  result: [WorkflowTarget & { wait?: number; followRuns?: boolean }, RunResult];
  completeActivity: [ByToken & { result?: Payload }, Nothing];
  failActivity: [ByToken & { failure: Failure }, Nothing];
  heartbeatActivity: [ByToken & { details?: Payload }, { canceled: boolean }];
  createNamespace: [{ name: string; retention?: number }, NamespaceDescription];
  updateNamespace: [{ name: string; retention: number }, NamespaceDescription];
  describeNamespace: [{ name: string }, NamespaceDescription];
  listNamespaces: [Nothing, { namespaces: NamespaceDescription[] }];
  system: [Nothing, SystemInfo];
}

export interface Streams {
  watchWorkflow: [WorkflowTarget & { cursor?: string }, WatchFrame];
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
