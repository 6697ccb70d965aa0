import type { RunDescription, RunSummary } from '../../../sdk/protocol/description.js';
import type { HistoryEvent, WorkflowStatus } from '../../../sdk/protocol/history.js';
import type { Failure, Payload } from '../../../sdk/protocol/json.js';
import type {
  AbortReason,
  ActivityTask,
  AttemptOutcome,
  Fence,
  Progress,
  UpdateCall,
} from '../../../sdk/protocol/worker.js';
import type { WorkflowCommand } from '../commands.js';
import type { Turn } from '../turn.js';

/** The part of a run's state that the shard reads. The whole state is plain JSON, stored as it is. */
export interface RunCore {
  namespace: string;
  workflowId: string;
  runId: string;
  workflowType: string;
  taskQueue: string;
  status: WorkflowStatus;
  historyLength: number;
  /** How many events the function had been given when it last answered. */
  processed: number;
  /** The task that gave that answer. Its worker probably still has the function. */
  lastTask?: { worker: string; taskId: string };
  crowdedAt?: number;
  /** It has `retry` if the cause may pass. That counts the failures in a row, and loses `at` once the next try is due. */
  blocked?: { failure: Failure; worker: string; retry?: { failures: number; at?: number } };
  /** The lane of the outbox that had no room for the function's last answer. */
  throttledBy?: number;
  nextRunId?: string;
  /** Its outcome stands, so those who wait for that do not follow `nextRunId`. */
  resetAfterClose?: true;
  result?: Payload;
  failure?: Failure;
}

/** A change of state that is no part of the history, such as an attempt's start. It has no `index`. */
export interface Note {
  type: string;
  index?: undefined;
}

export interface RunningAttempt {
  seq: number;
  worker: string;
  taskId: string;
  /** It was asked to stop, and has not yet. */
  canceled?: boolean;
}

/** An activity task as the actor knows it. The shard adds the fence. */
export type AttemptOrder = Omit<ActivityTask, keyof Fence>;

export interface WorkflowTurn<Run, Event> extends Turn<Run, Event> {
  /** Sends an attempt to a worker. */
  dispatch(worker: string, order: AttemptOrder): void;
  abort(attempt: RunningAttempt, reason: AbortReason): void;
  /** Offers an update to the function with its next task. Nothing is stored unless the function accepts it. */
  propose(update: UpdateCall): void;
  /** A fresh id for an attempt. */
  nextTaskId(): string;
}

export type WorkflowInput<Run> =
  /** `past` is what `pastNeeded` asked for. It is absent if there is no such run. */
  | { kind: 'command'; command: WorkflowCommand; past?: { run: Run; events: HistoryEvent[] } }
  /** Handles every deadline that is due. Afterwards `nextWake` must be later than `now`. */
  | { kind: 'wake' }
  /** A hint for the time `at` says that the run's retention is over. If it is the latest, the fold ends at `undefined`. */
  | { kind: 'expire'; runId: string; at: number }
  /** `unseen` holds at least the signals from `through` on. Ready local activities start on this worker. */
  | {
      kind: 'progress';
      worker: string;
      taskId: string;
      through: number;
      progress: Progress;
      unseen: HistoryEvent[];
      /** The worker reports the `Aftermath`, so its absence means that there is none. */
      hasAftermath?: boolean;
    }
  /** `late` means between tasks, so the function's last answers left out what it was really waiting for. */
  | { kind: 'blocked'; worker: string; failure: Failure; late?: true }
  /** The function's answer was dropped, because that lane of the outbox is full. */
  | { kind: 'throttled'; lane: number }
  | { kind: 'startAttempt'; seq: number; worker: string }
  /** A worker has completed a task that is not the running attempt of any step. */
  | { kind: 'lateResult'; worker: string; taskId: string; result?: Payload }
  // The shard sends the next three only for an attempt that `runningAttempts` lists.
  | { kind: 'attemptEnded'; seq: number; outcome: AttemptOutcome }
  | { kind: 'heartbeat'; seq: number; details?: Payload }
  /** If it never arrived it is not counted, and is ready again at once. Otherwise its worker died. */
  | { kind: 'attemptLost'; seq: number; arrived: boolean };

export interface ActivityType {
  taskQueue: string;
  name: string;
}

/** Tells whether a connected worker has registered a type. */
export type WorkerPresence = (kind: 'workflow' | 'activity', taskQueue: string, type: string) => boolean;

/**
 * The state machine of one workflow id. Its state is the latest run: a `workflowStarted` event begins a new state
 * object, and the shard keeps the closed one.
 */
export interface WorkflowActor<Run extends RunCore, Event extends HistoryEvent | Note> {
  /** May change `run` in place. Live work and recovery both use it. */
  fold(run: Run | undefined, event: Event): Run | undefined;
  step(turn: WorkflowTurn<Run, Event>, input: WorkflowInput<Run>): void;
  /** The id of the run whose state and whole history the command needs, as a reset does. */
  pastNeeded(run: Run | undefined, command: WorkflowCommand): string | undefined;
  /** The earliest deadline of an open run. Retention is the shard's business. */
  nextWake(run: Run): number | undefined;
  /** Open, begun and not paused, so the function may be given tasks. A blocked run counts. */
  isActive(run: Run): boolean;
  /** Active, with an input that the function was not given or a ready local activity. Takes constant time. */
  needsTask(run: Run): boolean;
  /** The types of the activities, not local, whose next attempt may start now. */
  queuedTypes(run: Run): ActivityType[];
  /** The `seq`s of the oldest such activities of one type. Neither of the two scans a wide run. */
  oldestQueued(run: Run, taskQueue: string, name: string, limit: number): number[];
  /** Attempts that a worker holds, so not those that complete later. */
  runningAttempts(run: Run): RunningAttempt[];
  /** The one of those that belongs to a step, in constant time. */
  runningAttempt(run: Run, seq: number): RunningAttempt | undefined;
  summarize(run: Run, hasWorker: WorkerPresence): RunSummary;
  /** `events` is the start event, then the latest events: all of them, unless the history is long. */
  describe(run: Run, events: HistoryEvent[], hasWorker: WorkerPresence): RunDescription;
}
