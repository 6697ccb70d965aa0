import type { WorkflowStarted } from '../../../sdk/protocol/history.js';
import type { Failure } from '../../../sdk/protocol/json.js';
import type { CarriedSignal, Conclusion } from '../../../sdk/protocol/worker.js';
import { later } from './deadlines.js';
import { closeRun, type Outcome } from './ending.js';
import type { Folds, RunTurn } from './events.js';
import { append } from './history.js';
import { retryDelay } from './retry.js';
import type { Run } from './run.js';
import { successorRunId } from './run-id.js';
import { appendSignal } from './signals.js';
import { openRun } from './start.js';

// The two ways in which a run hands over to the next by itself: continue-as-new and workflow retries.

export const successionFolds = {
  inherited(run, { published, executionTimeout, lastFailure }) {
    run.published = published;
    run.executionTimeout = executionTimeout;
    run.lastFailure = lastFailure;
  },
} satisfies Partial<Folds>;

export function continueAsNew(
  turn: RunTurn,
  run: Run,
  { input, headers, unread, workflowType, taskQueue }: Conclusion & { type: 'continueAsNew' },
  unseen: CarriedSignal[],
): void {
  const { published, executionTimeout } = run;
  succeed(turn, run, { type: 'workflowContinuedAsNew' }, [...unread, ...unseen], {
    workflowType: workflowType ?? run.workflowType,
    taskQueue: taskQueue ?? run.taskQueue,
    attempt: 1,
    input,
    headers,
  });
  if (published !== undefined || executionTimeout !== undefined) {
    turn.record({ type: 'inherited', published, executionTimeout });
  }
}

/** When the next attempt would begin after this failure, or `undefined` if there is to be none. */
export function nextAttemptAt(turn: RunTurn, run: Run, failure: Failure): number | undefined {
  const delay = run.rerun && !run.cancel ? retryDelay(run.rerun.retry, run.attempt, failure) : undefined;
  if (delay === undefined) return undefined;
  const startAt = later(turn.now, delay);
  return startAt < (run.executionDeadline ?? Number.POSITIVE_INFINITY) ? startAt : undefined;
}

export function retryRun(turn: RunTurn, run: Run, outcome: Outcome, startAt: number, unread: CarriedSignal[]): void {
  const { workflowType, taskQueue, attempt, rerun, executionTimeout } = run;
  const next = { workflowType, taskQueue, attempt: attempt + 1, startAt, input: rerun?.input, headers: rerun?.headers };
  succeed(turn, run, outcome, unread, next);
  turn.record({ type: 'inherited', executionTimeout, lastFailure: run.failure });
}

function succeed(
  turn: RunTurn,
  run: Run,
  outcome: Outcome,
  signals: CarriedSignal[],
  own: Pick<WorkflowStarted, 'workflowType' | 'taskQueue' | 'attempt' | 'startAt' | 'input' | 'headers'>,
): void {
  const { namespace, workflowId, parent, pause, cancel, rerun } = run;
  const runId = successorRunId(run.runId);
  closeRun(turn, run, outcome, { runId, parent, carriedSignals: signals.length });
  const next = openRun(turn, {
    type: 'workflowStarted',
    namespace,
    workflowId,
    runId,
    firstRunId: run.firstRunId,
    previousRunId: run.runId,
    ...own,
    executionDeadline: run.executionDeadline,
    runTimeout: run.runTimeout,
    retry: rerun?.retry,
    attributes: Object.keys(run.attributes).length > 0 ? { ...run.attributes } : undefined,
    parent: parent && { ...parent },
    schedule: run.schedule && { ...run.schedule },
    replyTo: run.replyTo && { ...run.replyTo },
  });
  for (const signal of signals) appendSignal(turn, next, signal);
  if (cancel) append(turn, next, { type: 'cancelRequested', reason: cancel.reason });
  if (pause) append(turn, next, { type: 'workflowPaused', reason: pause.reason });
}
