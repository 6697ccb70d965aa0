import type { HistoryEvent, ParentLink } from '../../../sdk/protocol/history.js';
import type { Failure, Payload } from '../../../sdk/protocol/json.js';
import type { ChildRequest } from '../commands.js';
import type { Note, WorkflowTurn } from './contract.js';
import type { LaterStep, Run } from './run.js';

type RunNote = Note &
  (
    | { type: 'begun' }
    /** What a run takes over from the one before it, beyond what its start event says. */
    | {
        type: 'inherited';
        published?: Payload;
        executionTimeout?: number;
        lastFailure?: Failure;
        signalsBeforeCancel?: number;
      }
    /** Ends the events that a reset or a retry copied. `adopted` pairs a pending step with the run that asked for it. */
    | {
        type: 'rebased';
        at: number;
        processed: number;
        unread: number;
        adopted: [seq: number, runId: string][];
        redoneFromSeq?: number;
      }
    | { type: 'laterStepKept'; fingerprint: string; step: LaterStep }
    | { type: 'laterStepUsed'; fingerprint: string }
    | { type: 'parentChanged'; parent: ParentLink }
    | { type: 'parentWaits'; request: ChildRequest }
    | { type: 'parentsReleased' }
    /** A reset or a retry has carried on a run that had closed without a successor. */
    | { type: 'succeeded'; nextRunId: string; isRetry?: true }
    /** The callers of these updates wait for this run, although an earlier one accepted them. */
    | { type: 'updatesAwaited'; updateIds: string[] }
    | { type: 'overdue' }
    | { type: 'crowded' }
    /** The clock was set forward by `by`, or back. `at` is by the new time. */
    | { type: 'clockStepped'; at: number; by: number }
    | {
        type: 'taskAnswered';
        worker: string;
        taskId: string;
        through: number;
        unread?: number;
        unreadByName?: [name: string, count: number][];
        tookRestarted?: true;
        awaiting?: string[];
        closing?: true;
        /** Present if it has changed. `null` means that this worker cannot tell. */
        compensated?: boolean | null;
      }
    | { type: 'blocked'; worker: string; failure: Failure; late?: true; retryAt?: number }
    | { type: 'unblocked'; isRetry?: true }
    | { type: 'throttled'; lane: number }
    | { type: 'secretDrawn'; secret: string }
    | { type: 'attemptStarted'; seq: number; at: number; worker: string; taskId: string }
    | { type: 'attemptDeferred'; seq: number }
    | { type: 'attemptFailed'; seq: number; retryAt: number; failure: Failure; details?: Payload }
    | { type: 'attemptReady'; seq: number; at: number }
    | { type: 'heartbeat'; seq: number; at: number; details?: Payload }
    | { type: 'childForgotten'; seq: number }
    /** Replaces a state that could not be read, with what the history tells or with nothing. */
    | { type: 'salvaged'; run?: Run }
    | { type: 'expired' }
    /** Changes no state. It is logged so that no later owner's time is before the deletion of the run's rows. */
    | { type: 'earlierRunExpired'; runId: string }
  );

export type RunEvent = HistoryEvent | RunNote;
export type EventOf<Type extends RunEvent['type']> = Extract<RunEvent, { type: Type }>;

export type RunTurn = WorkflowTurn<Run, RunEvent>;

/** How events change a run, by type. Each feature supplies the entries for its own. */
export type Folds<Type extends RunEvent['type'] = RunEvent['type']> = {
  [Each in Type]: (run: Run, event: EventOf<Each>) => void;
};
