import type { WorkflowStarted } from '../../../sdk/protocol/history.js';
import type { Failure } from '../../../sdk/protocol/json.js';
import type { CarriedSignal, Conclusion } from '../../../sdk/protocol/worker.js';
import { later } from './deadlines.js';
import { closeRun, type Outcome } from './ending.js';
import type { Folds, RunTurn } from './events.js';
import { append } from './history.js';
import { redeliver } from './redelivery.js';
import { retryDelay } from './retry.js';
import type { Run } from './run.js';
import { successorRunId } from './run-id.js';
import { appendSignal } from './signals.js';
import { openRun } from './start.js';

// The ways in which a run hands over to the next by itself: continue-as-new, workflow retries and restarts.

export const successionFolds = {
  inherited(run, { published, executionTimeout, lastFailure, signalsBeforeCancel }) {
    run.published = published;
    run.executionTimeout = executionTimeout;
    run.lastFailure = lastFailure;
    run.signalsBeforeCancel = signalsBeforeCancel;
  },
} satisfies Partial<Folds>;

export function continueAsNew(
  turn: RunTurn,
  run: Run,
  { input, headers, unread, workflowType, taskQueue }: Conclusion & { type: 'continueAsNew' },
  unseen: CarriedSignal[],
): void {
  const { published, executionTimeout, cancel } = run;
  const signals = [...unread, ...unseen];
  // The next run gets the cancel, to clean up. It may pass that on in turn only while it works off the signals ahead.
  if (signals.length >= (run.signalsBeforeCancel ?? Infinity)) {
    closeRun(turn, run, { type: 'workflowCanceled', reason: cancel?.reason });
    return;
  }
  succeed(turn, run, { type: 'workflowContinuedAsNew' }, signals, {
    workflowType: workflowType ?? run.workflowType,
    taskQueue: taskQueue ?? run.taskQueue,
    attempt: 1,
    input,
    headers,
  });
  if (published !== undefined || executionTimeout !== undefined || cancel) {
    turn.record({ type: 'inherited', published, executionTimeout, signalsBeforeCancel: cancel && signals.length });
  }
}

export function complete(turn: RunTurn, run: Run, conclusion: Conclusion & { type: 'complete' }): void {
  const { result, unread = [], input, headers } = conclusion;
  const outcome = { type: 'workflowCompleted', result } as const;
  // Signals that a restart did not get read would restart the workflow for ever.
  if (unread.length === 0 || run.restartedWith !== undefined || run.cancel) {
    closeRun(turn, run, outcome);
    return;
  }
  const { workflowType, taskQueue, executionTimeout, repeatedUpdates = [] } = run;
  succeed(turn, run, outcome, unread, {
    workflowType,
    taskQueue,
    attempt: 1,
    input,
    headers,
    restartedWith: repeatedUpdates.length + unread.length,
    executionDeadline: executionTimeout === undefined ? undefined : later(turn.now, executionTimeout),
    parent: undefined,
    schedule: undefined,
    replyTo: undefined,
  });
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
  own: Pick<WorkflowStarted, 'workflowType' | 'taskQueue' | 'attempt'> & Partial<WorkflowStarted>,
): void {
  const { namespace, workflowId, parent, pause, cancel, rerun, repeatedUpdates = [] } = run;
  const runId = successorRunId(run.runId);
  const isRestart = outcome.type === 'workflowCompleted';
  const carried = {
    carriedSignals: signals.length,
    carriedUpdates: repeatedUpdates.length,
    awaitedUpdates: repeatedUpdates.map(({ updateId }) => updateId).filter((id) => run.updates.includes(id)),
  };
  closeRun(turn, run, outcome, { runId, parent: isRestart ? undefined : parent, isRestart, ...carried });
  const next = openRun(turn, {
    type: 'workflowStarted',
    namespace,
    workflowId,
    runId,
    firstRunId: run.firstRunId,
    previousRunId: run.runId,
    restartedWith: run.restartedWith,
    executionDeadline: run.executionDeadline,
    runTimeout: run.runTimeout,
    retry: rerun?.retry,
    attributes: Object.keys(run.attributes).length > 0 ? { ...run.attributes } : undefined,
    parent: parent && { ...parent },
    schedule: run.schedule && { ...run.schedule },
    replyTo: run.replyTo && { ...run.replyTo },
    ...own,
  });
  // Their place among the signals is not known. First, they cannot come after one that ends the run.
  const updates = repeatedUpdates.map((update) => ({ type: 'updateRepeated', ...update }) as const);
  redeliver(turn, next, updates, carried);
  for (const signal of signals) appendSignal(turn, next, signal);
  if (cancel) append(turn, next, { type: 'cancelRequested', reason: cancel.reason });
  if (pause) append(turn, next, { type: 'workflowPaused', reason: pause.reason });
}
