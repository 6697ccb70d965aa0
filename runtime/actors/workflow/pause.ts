import type { Problem } from '../../../sdk/protocol/problem.js';
import { rebuildDeadlines } from './deadlines.js';
import type { Folds, RunTurn } from './events.js';
import { append } from './history.js';
import { stepsOfKind } from './pending.js';
import { closed } from './problems.js';
import { isOpen, type Run } from './run.js';

export const pauseFolds = {
  workflowPaused(run, { reason }) {
    run.pause = { reason };
    rebuildDeadlines(run);
  },
  workflowResumed(run, { at }) {
    run.pause = undefined;
    // The wait for a worker counts afresh.
    for (const activity of stepsOfKind(run, 'activity')) if (activity.phase === 'ready') activity.since = at;
    rebuildDeadlines(run);
  },
} satisfies Partial<Folds>;

export function pauseRun(turn: RunTurn, run: Run, reason?: string): Problem | undefined {
  if (!isOpen(run)) return closed(run);
  if (!run.pause) append(turn, run, { type: 'workflowPaused', reason });
  return undefined;
}

/** Also gives blocked code another try. */
export function resumeRun(turn: RunTurn, run: Run, reason?: string): Problem | undefined {
  if (!isOpen(run)) return closed(run);
  if (run.pause) append(turn, run, { type: 'workflowResumed', reason });
  if (run.blocked) turn.record({ type: 'unblocked' });
  return undefined;
}
