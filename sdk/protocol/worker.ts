import type { Decision, HistoryEvent } from './history.js';
import type { Failure, Headers, Payload } from './json.js';
import type { Limits } from './limits.js';
import type { MessageBounds } from './message-bounds.js';
import type { Problem } from './problem.js';

/** A frame is `{ v, messages }` in both directions, with this as `v`. Messages of one tick share it. */
export const WORKER_PROTOCOL_VERSION = 1;

/**
 * What a node can do that the first release could not. It names these in `welcome`.
 * - `capabilities`: it accepts the worker's message of that name.
 * - `liveness`: it takes a `LivenessReport`.
 * - `memory`: it heeds `memory` in the worker's `capabilities`, and `isFull` in `declined`.
 * - `retry`: it accepts the fields of `Aftermath` in an answer.
 * - `timerDurations`: it accepts the `duration` of a `timerStarted`.
 * - `unreadSignals`: it accepts `unreadByName` and `tookRestarted` in an answer, and a completion that asks for a restart.
 */
export const NODE_CAPABILITIES = [
  'capabilities',
  'liveness',
  'memory',
  'retry',
  'timerDurations',
  'unreadSignals',
] as const;

/**
 * The same for a worker.
 * - `reconnect`: it follows the node's message of that name.
 * - `liveness`: it sends a `LivenessReport` while its thread is blocked, so its silence means that it is dead.
 * - `lateResults`: it never reports as `completed` what a function returned because its attempt had timed out.
 * - `repeatedUpdates`: it delivers the `updateRepeated` events. Another worker gets them among a task's `updates`.
 * - `retry`: it reports the `Aftermath`, and heeds an activity task's `idempotencyKey` and an event's `givenAt`.
 */
export const WORKER_CAPABILITIES = ['reconnect', 'liveness', 'lateResults', 'repeatedUpdates', 'retry'] as const;

export type WorkerCapability = (typeof WORKER_CAPABILITIES)[number];

export interface Slots {
  /** Workflow tasks being answered. Functions that wait in the cache take none. */
  workflows: number;
  /** Running activities. Local ones take none. */
  activities: number;
}

/** A task up to this size goes to any worker with a free slot, so that large ones cannot hold it up. */
export const SMALL_TASK_BYTES = 16 * 1024;

/** How many bytes of larger tasks a worker takes at once, of each kind. One task may be larger, and then comes alone. */
export type TaskMemory = Record<keyof Slots, number>;

export interface WorkerInfo {
  /** Random for each `Worker.run`, and kept across reconnects. */
  id: string;
  /** For people: host name and process id unless the user chose one. */
  identity: string;
  /** Blocked runs are tried again on the youngest worker. */
  startedAt: number;
  namespace: string;
  taskQueue: string;
  workflows: string[];
  activities: string[];
  slots: Slots;
}

/** A worker declines any task whose epoch, or round within it, is lower than that of the shard's last `sync`. */
export interface Fence {
  shard: number;
  epoch: number;
  round: number;
}

/** `taskId` is unique within a shard, so `shard` and `taskId` together name one task. */
export interface TaskRef {
  shard: number;
  taskId: string;
  workflowId: string;
}

export interface QueryCall {
  queryId: string;
  name: string;
  input?: Payload;
  headers?: Headers;
}

export interface UpdateCall {
  updateId: string;
  name: string;
  input?: Payload;
  headers?: Headers;
}

/** The worker gives the function the events, then the updates, then the queries, and sends exactly one answer. */
export interface WorkflowTask extends Fence, TaskRef {
  type: 'workflowTask';
  runId: string;
  /**
   * The last task whose answer the runtime kept. When set, `events` holds only the inputs since, and the worker must
   * have the function exactly as that task left it. When absent, `events` is the whole history.
   */
  base?: string;
  /** Follows the events of any `historyPage` with this task id. */
  events: HistoryEvent[];
  /** The history's length, and so the number of events that the function has been given after this task. */
  through: number;
  /** Inputs below this index are replay: their decisions are in the history. */
  processed: number;
  /** The first index at which the history was long enough that the function should continue as new. */
  crowdedAt?: number;
  now: number;
  updates?: UpdateCall[];
  queries?: QueryCall[];
  /** Only the queries matter. The worker replays a private copy, decides nothing and keeps nothing. */
  readOnly?: true;
}

export interface ActivityTask extends Fence, TaskRef {
  type: 'activityTask';
  runId: string;
  workflowType: string;
  seq: number;
  name: string;
  input?: Payload;
  /** The body is a closure of the cached function. Without that function the worker declines. */
  local?: true;
  /** In place of the one that the run's id and `seq` give. */
  idempotencyKey?: string;
  attempt: number;
  scheduledAt: number;
  startedAt: number;
  /** Milliseconds that this attempt may take. */
  timeout: number;
  heartbeatTimeout?: number;
  heartbeatDetails?: Payload;
  /** The run's key for `activityToken`. */
  secret: string;
  headers?: Headers;
}

/** What an attempt needs of its task, in a worker or in a test. */
export type AttemptTask = Omit<ActivityTask, keyof Fence | 'type' | 'taskId'>;

export type AbortReason = 'canceled' | 'timedOut' | 'runEnded';

export type ToWorker =
  /** Sent once by the node that holds the socket, in answer to `hello`. Within a process there is no `frame` to fit. */
  | { type: 'welcome'; limits: Limits; frame?: MessageBounds; capabilities?: readonly string[] }
  /** Another node has work and no worker. The worker dials its URL again, and may reach any node. */
  | { type: 'reconnect' }
  /** The node will not serve this worker, and closes the connection. */
  | { type: 'refused'; problem: Problem }
  /** Asks for a `report`, followed by every result of that shard that has no `ack` yet. */
  | ({ type: 'sync' } & Fence)
  | { type: 'historyPage'; shard: number; taskId: string; events: HistoryEvent[] }
  | WorkflowTask
  | ActivityTask
  | { type: 'abort'; shard: number; taskId: string; reason: AbortReason }
  /** The result is committed, or no longer wanted. The worker may forget it. */
  | { type: 'ack'; shard: number; taskId: string }
  /** The run was closed from outside, so its function can leave the cache. */
  | { type: 'evict'; workflowId: string; runId: string };

export interface CarriedSignal {
  name: string;
  input?: Payload;
  headers?: Headers;
}

/**
 * How the function ended, once its handlers have finished too. Except for `continueAsNew`, the runtime ignores it while
 * signals have come that the function was not given; the worker then gets another task and says it again.
 */
export type Conclusion =
  /** `unread` asks for a restart with those signals, and with the run's own `input` and `headers`. */
  | { type: 'complete'; result?: Payload; unread?: CarriedSignal[]; input?: Payload; headers?: Headers }
  /** `unread` is set under a retry policy, so that the next attempt gets those signals. */
  | { type: 'fail'; failure: Failure; unread?: CarriedSignal[] }
  | { type: 'cancel' }
  | {
      type: 'continueAsNew';
      input?: Payload;
      workflowType?: string;
      taskQueue?: string;
      headers?: Headers;
      /** Given to the function but not taken, oldest first. The runtime adds those that it was not given. */
      unread: CarriedSignal[];
    };

/** What a retry of the run must know, and only its function can tell. */
export interface Aftermath {
  /** The function has failed because of the step that failed with this event. */
  failureIndex?: number;
  /** One of its compensations has begun. */
  compensated?: true;
}

export interface Progress extends Aftermath {
  outcome: 'progress';
  decisions: Decision[];
  conclusion?: Conclusion;
  /** Signals that were given but not taken. */
  unread?: number;
  /** How many of each name, unless there are very many names. They are always the latest of that name. */
  unreadByName?: [name: string, count: number][];
  /** The function has taken one of the signals that the start's `restartedWith` counts. */
  tookRestarted?: true;
  /** Names of the signals that a `receive` waits for. */
  awaiting?: string[];
  /** An update that is neither here nor accepted is offered again, to the next run if this one continues as new. */
  rejectedUpdates?: { updateId: string; failure: Failure }[];
  queries?: { queryId: string; result?: Payload; failure?: Failure }[];
}

/** The name of the failure of a run that does not fit its worker's memory. A larger worker is then tried. */
export const RUN_TOO_LARGE = 'RunTooLargeError';

/** A `blocked` whose failure has `retryAfter` may pass by itself, so the runtime tries the run again with backoff. */
export type TaskOutcome = Progress | { outcome: 'blocked'; failure: Failure } | { outcome: 'cacheMiss' };

export type WorkflowAnswer = { type: 'workflowAnswer' } & TaskRef & TaskOutcome;

export type AttemptOutcome =
  | { outcome: 'completed'; result?: Payload }
  | { outcome: 'failed'; failure: Failure; heartbeatDetails?: Payload }
  /** The activity called `completeLater`. */
  | { outcome: 'deferred' };

/** Sent for every activity task that was not declined, even an aborted one: it frees the slot. */
export type ActivityResult = { type: 'activityResult' } & TaskRef & AttemptOutcome;

export type Capabilities = { type: 'capabilities'; capabilities: readonly string[]; memory?: TaskMemory };

export type FromWorker =
  /** The first message on every connection. */
  | { type: 'hello'; worker: WorkerInfo }
  /** Answers a `welcome` that allows it, and so comes before any `report`. A node ignores those that it does not know. */
  | Capabilities
  /** The shard's activity tasks that are running, or finished without an `ack`. */
  | ({ type: 'report'; tasks: { taskId: string; workflowId: string; local?: true }[] } & Fence)
  | WorkflowAnswer
  | ActivityResult
  | ({ type: 'heartbeat'; details?: Payload } & TaskRef)
  /**
   * The task, of either kind, was not begun. It is sent again, and the attempt is not counted. With `isFull` the
   * worker has no memory for a large task just now, but takes small ones.
   */
  | ({ type: 'declined'; isFull?: true } & TaskRef)
  /** Send no more tasks. Repeated after `hello` on a reconnect. */
  | { type: 'draining' }
  /** The worker will not come back. Of its tasks with no `ack`, it began only those listed as `unfinished`. */
  | { type: 'goodbye'; unfinished?: { shard: number; taskId: string }[] };

/** Sent by HTTP to any node, from another thread than the one that serves the worker's socket, while that is blocked. */
export interface LivenessReport {
  namespace: string;
  /** The worker's. */
  id: string;
  /** Rises with each report. */
  sequence: number;
  /** How long the thread has been blocked. It is 0 in a last report, once the thread runs again. */
  busyMs: number;
  /** The attempts that have called `heartbeat` meanwhile. */
  heartbeats: TaskRef[];
}

/** One end of a connection, over a WebSocket or within a process. `send` never calls back before it returns. */
export interface Channel<Message> {
  send(message: Message): void;
  /** Resolves once the messages so far have left this process, or the connection has closed. Absent if they have. */
  whenSent?(): Promise<void> | undefined;
  close(): void;
}

/** Joins a worker to a runtime. It is given the worker's end and returns the runtime's. */
export type WorkerAcceptor = (worker: Channel<ToWorker>) => Channel<FromWorker>;
