import { abortAttempt, failAsCanceled } from './activities.js';
import { stopChild } from './children.js';
import type { Folds, RunTurn } from './events.js';
import { changeStep, removeStep } from './pending.js';
import type { PendingStep, Run } from './run.js';

export const stepCancellationFolds = {
  stepCanceled(run, event) {
    const step = run.steps[event.seq];
    if (step?.kind === 'child') {
      changeStep(run, step, (child) => {
        child.abandoned ??= event.abandon;
        child.canceled = true;
      });
    } else if (step?.kind === 'timer' || event.abandon) removeStep(run, event);
    else if (step?.kind === 'activity') step.canceled = true;
  },
} satisfies Partial<Folds>;

/** The effects of a `stepCanceled` that has been recorded. `step` is what was pending before it. */
export function cancelStep(turn: RunTurn, run: Run, step: PendingStep): void {
  if (step.kind === 'child') stopChild(turn, run, step, 'cancel', `its parent "${run.workflowId}" canceled it`);
  if (step.kind !== 'activity') return;
  // A deferred attempt has no worker to report its outcome, so it ends like one that is not running.
  if (step.holder) abortAttempt(turn, step, 'canceled');
  else if (run.steps[step.seq]) failAsCanceled(turn, run, step);
}
