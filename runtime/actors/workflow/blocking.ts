import type { WorkflowInput } from './contract.js';
import { later } from './deadlines.js';
import type { Folds, RunTurn } from './events.js';
import type { Run } from './run.js';

// A blocked run waits for another worker, or for `resume`. One whose cause may pass waits for the time of its next try.

const RETRY_WAIT_MS = { least: 100, longest: 60_000 };

export const blockingFolds = {
  blocked(run, { worker, failure, late, retryAt }) {
    // The fix puts a step where the function took none, which in the replayed part would be a mismatch.
    if (late) run.processed = Math.min(run.processed, run.lastStepCause ?? 0);
    const retry = retryAt === undefined ? undefined : { failures: failuresOf(run) + 1, at: retryAt };
    run.blocked = { worker, failure, retry };
    run.throttledBy = undefined;
    run.lastTask = undefined;
    run.closing = undefined;
  },
  unblocked(run, { isRetry }) {
    // A run that is only tried again shows as blocked until its function has answered.
    run.blocked = isRetry && run.blocked ? { ...run.blocked, retry: { failures: failuresOf(run) } } : undefined;
    run.taskOwed = true;
  },
} satisfies Partial<Folds>;

const failuresOf = (run: Run) => run.blocked?.retry?.failures ?? 0;

export function blockRun(turn: RunTurn, run: Run, { worker, failure, late }: WorkflowInput<Run> & { kind: 'blocked' }) {
  const { retryAfter } = failure;
  const { least, longest } = RETRY_WAIT_MS;
  const wait = retryAfter && Math.min(Math.max(retryAfter, least) * 2 ** failuresOf(run), longest);
  turn.record({ type: 'blocked', worker, failure, late, retryAt: wait ? later(turn.now, wait) : undefined });
}
