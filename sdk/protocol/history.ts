import type { Attributes, Failure, Headers, Payload } from './json.js';
import type { ActivitySpec, ParentClose, RetrySpec, StartSpec } from './options.js';

export interface ParentLink {
  workflowId: string;
  runId: string;
  seq: number;
}

export interface WorkflowStarted {
  type: 'workflowStarted';
  namespace: string;
  workflowId: string;
  runId: string;
  /** The first run of this chain of retries, continuations, resets and restarts. */
  firstRunId: string;
  previousRunId?: string;
  workflowType: string;
  taskQueue: string;
  input?: Payload;
  attempt: number;
  /** Seeds `random` and `uuid` in place of the run id. A reset sets it, so that the kept steps replay unchanged. */
  seed?: string;
  /** This many events after the start are unread messages that caused a restart, and that no run has taken since. */
  restartedWith?: number;
  /** It goes on from the step at which `previousRunId` failed. */
  isRetry?: true;
  /** The function does not run before this time, and it is the function's first `now()`. */
  startAt?: number;
  executionDeadline?: number;
  runTimeout?: number;
  retry?: RetrySpec;
  attributes?: Attributes;
  parent?: ParentLink;
  schedule?: { id: string; time: number };
  /** The Kafka topic that is told how the chain of runs ends. */
  replyTo?: { topic: string; requestId: string };
  headers?: Headers;
}

/** An update that an earlier run accepted, and a reset delivers again. It waits until a handler accepts it. */
export interface UpdateRepeated {
  type: 'updateRepeated';
  updateId: string;
  name: string;
  input?: Payload;
  headers?: Headers;
}

/**
 * What happens to a workflow function. It is given these one at a time, in history order, and each sets its `now()`.
 * An outcome for a step that the function has abandoned is ignored.
 */
export type Input =
  | WorkflowStarted
  | { type: 'activityCompleted'; seq: number; attempt: number; result?: Payload }
  | { type: 'activityFailed'; seq: number; attempt: number; failure: Failure; canceled?: true }
  | { type: 'timerFired'; seq: number }
  | { type: 'signalReceived'; name: string; input?: Payload; headers?: Headers }
  | UpdateRepeated
  | { type: 'cancelRequested'; reason?: string }
  | { type: 'childStarted'; seq: number; workflowId: string; runId: string }
  | { type: 'childCompleted'; seq: number; result?: Payload }
  /** Without `status` the child could not be started. */
  | { type: 'childFailed'; seq: number; failure: Failure; status?: ClosedStatus }
  | { type: 'messageDelivered'; seq: number }
  | { type: 'messageFailed'; seq: number; failure: Failure };

/** Work that the function asks for and awaits. `seq` counts a run's steps from 1, and replay must ask for the same. */
export type Step =
  | {
      type: 'activityScheduled';
      seq: number;
      name: string;
      input?: Payload;
      options?: ActivitySpec;
      /** A `ctx.run`: its attempts go to the worker that holds the function. */
      local?: true;
      /** Set by a retry, for a step that an earlier run began. */
      idempotencyKey?: string;
      headers?: Headers;
    }
  /** Without a `duration` it waits for a date. With one, `fireAt` is outdated if the clock is set while it waits. */
  | { type: 'timerStarted'; seq: number; fireAt: number; duration?: number }
  | {
      type: 'childRequested';
      seq: number;
      workflowId: string;
      workflowType: string;
      input?: Payload;
      options?: StartSpec;
      parentClose?: ParentClose;
      headers?: Headers;
    }
  | { type: 'signalSent'; seq: number; workflowId: string; name: string; input?: Payload; headers?: Headers }
  | { type: 'cancelSent'; seq: number; workflowId: string; reason?: string };

/** What the function reports without awaiting. Replay does not compare these, so code may add or drop them. */
export type Remark =
  /**
   * A timer ends at once, with no further event. An activity that is not running fails as canceled; a running one is
   * aborted, is not retried, and reports its own outcome. A child is asked to cancel and reports its own outcome.
   * With `abandon` the run stops waiting for that outcome.
   */
  | { type: 'stepCanceled'; seq: number; abandon?: true }
  | { type: 'statePublished'; state?: Payload }
  | { type: 'attributesSet'; values: Record<string, Attributes[string] | null> }
  | { type: 'patchMarked'; id: string }
  | { type: 'messageEmitted'; topic: string; key?: string; message?: Payload; headers?: Headers }
  /** The handler ran when the function had been given `after` events, and replay runs it there, at `time`. */
  | {
      type: 'updateAccepted';
      updateId: string;
      name: string;
      input?: Payload;
      headers?: Headers;
      after: number;
      time: number;
    }
  | { type: 'updateCompleted'; updateId: string; result?: Payload; failure?: Failure };

/** The function's outputs. `cause` is the index of the last event that it had been given. */
export type Decision = (Step | Remark) & { cause: number };

/** The last event of a run. With `nextRunId` the chain goes on: a continuation, a retry or a reset. */
export type Ending = (
  | { type: 'workflowCompleted'; result?: Payload }
  /** `failureIndex` is that of the event with which a step failed, if that failure ended the run. */
  | { type: 'workflowFailed'; failure: Failure; failureIndex?: number }
  | { type: 'workflowCanceled'; reason?: string }
  | { type: 'workflowTerminated'; reason?: string }
  | { type: 'workflowTimedOut'; timeout: 'execution' | 'run' }
  | { type: 'workflowContinuedAsNew' }
) &
  Leftovers & { nextRunId?: string; expiresAt: number };

/** What became of the messages that a closed run had accepted, and that its function never took. */
export interface Leftovers {
  /** How many signals were given to no other run. */
  unreadSignals?: number;
  /** Likewise for the updates that a reset had delivered again. */
  unreadUpdates?: number;
  /** The run that `unreadSignals: 'restart'` began for them. Whoever waits for this run's result does not follow it. */
  restartedAs?: string;
}

/** An operator's act, which the function never sees. */
export type Intervention = { type: 'workflowPaused'; reason?: string } | { type: 'workflowResumed'; reason?: string };

/**
 * `index` counts from 0 within a run. `at` runs backwards only if the node's clock is set back, and then the next input
 * has `clockWentBack`. `crowded` marks the event from which `info.shouldContinueAsNew` is true. `givenAt` takes the
 * place of `at` as the function's `now()`, for an input that a reset or a retry kept and that the function acts on anew.
 */
export type Recorded<Body> = Body & {
  index: number;
  at: number;
  givenAt?: number;
  crowded?: true;
  clockWentBack?: true;
};

export type HistoryEvent = Recorded<Input | Decision | Ending | Intervention>;

export type ClosedStatus = 'COMPLETED' | 'FAILED' | 'CANCELED' | 'TERMINATED' | 'CONTINUED_AS_NEW' | 'TIMED_OUT';
export type WorkflowStatus = 'RUNNING' | ClosedStatus;

const INPUT_TYPES: ReadonlySet<string> = new Set<Input['type']>([
  'workflowStarted',
  'activityCompleted',
  'activityFailed',
  'timerFired',
  'signalReceived',
  'updateRepeated',
  'cancelRequested',
  'childStarted',
  'childCompleted',
  'childFailed',
  'messageDelivered',
  'messageFailed',
]);

export function isInput(event: HistoryEvent): event is Recorded<Input> {
  return INPUT_TYPES.has(event.type);
}

/** From an object, so that the compiler notices a missing type. */
const ENDING_TYPES: ReadonlySet<string> = new Set(
  Object.keys({
    workflowCompleted: true,
    workflowFailed: true,
    workflowCanceled: true,
    workflowTerminated: true,
    workflowTimedOut: true,
    workflowContinuedAsNew: true,
  } satisfies Record<Ending['type'], true>),
);

export function isEnding(event: HistoryEvent): event is Recorded<Ending> {
  return ENDING_TYPES.has(event.type);
}
