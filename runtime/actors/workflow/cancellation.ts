import type { Problem } from '../../../sdk/protocol/problem.js';
import { closeRun } from './ending.js';
import type { Folds, RunTurn } from './events.js';
import { append } from './history.js';
import { resumeRun } from './pause.js';
import { closed } from './problems.js';
import { isOpen, type Run } from './run.js';

export const cancellationFolds = {
  cancelRequested(run, { reason }) {
    run.cancel = { reason };
  },
} satisfies Partial<Folds>;

/**
 * Asks the function to clean up and end. That needs it to run, so a paused run resumes and blocked code gets another
 * try. A run that is held up before its first step has nothing to clean up, and closes at once.
 */
export function cancelRun(turn: RunTurn, run: Run, reason?: string): Problem | undefined {
  if (run.status === 'CANCELED') return undefined;
  if (!isOpen(run)) return closed(run);
  if (!run.cancel) append(turn, run, { type: 'cancelRequested', reason });
  const heldUp = run.delayedUntil !== undefined || run.blocked !== undefined;
  if (heldUp && run.processed === 0 && run.lastStepCause === undefined)
    closeRun(turn, run, { type: 'workflowCanceled', reason: run.cancel?.reason });
  else resumeRun(turn, run, 'to be canceled');
  return undefined;
}

export function terminateRun(turn: RunTurn, run: Run, reason?: string): Problem | undefined {
  if (run.status === 'TERMINATED') return undefined;
  if (!isOpen(run)) return closed(run);
  closeRun(turn, run, { type: 'workflowTerminated', reason });
  return undefined;
}
