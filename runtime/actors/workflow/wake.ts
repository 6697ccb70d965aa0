import { passDeadline } from './attempts.js';
import { closeRun } from './ending.js';
import type { RunTurn } from './events.js';
import { timeoutFailure } from './failures.js';
import { nameOf } from './problems.js';
import { isOpen, type Run } from './run.js';
import { nextAttemptAt, retryRun } from './succession.js';
import { fireTimer } from './timers.js';

const NEVER = Number.POSITIVE_INFINITY;

export function nextWake(run: Run): number | undefined {
  if (!isOpen(run)) return undefined;
  const { delayedUntil = NEVER, executionDeadline = NEVER, runDeadline = NEVER } = run;
  const retryAt = run.blocked?.retry?.at ?? NEVER;
  const at = Math.min(delayedUntil, executionDeadline, runDeadline, retryAt, run.deadlines[0]?.[0] ?? NEVER);
  return at === NEVER ? undefined : at;
}

export function onWake(turn: RunTurn): void {
  // A run timeout may start another run, so the state is read anew each time.
  for (let run = turn.state; run && (nextWake(run) ?? NEVER) <= turn.now; run = turn.state) passNext(turn, run);
}

function passNext(turn: RunTurn, run: Run): void {
  const { delayedUntil = NEVER, executionDeadline = NEVER, runDeadline = NEVER } = run;
  if (executionDeadline <= turn.now) closeRun(turn, run, { type: 'workflowTimedOut', timeout: 'execution' });
  else if (runDeadline <= turn.now) timeOutRun(turn, run);
  else if (delayedUntil <= turn.now) turn.record({ type: 'begun' });
  else if ((run.blocked?.retry?.at ?? NEVER) <= turn.now) turn.record({ type: 'unblocked', isRetry: true });
  else {
    const step = run.deadlines[0] && run.steps[run.deadlines[0][1]];
    if (step?.kind === 'timer') fireTimer(turn, run, step);
    else if (step?.kind === 'activity') passDeadline(turn, run, step);
    else throw new Error(`Run ${run.runId} has the deadline ${run.deadlines[0]}, but no such step.`);
  }
}

function timeOutRun(turn: RunTurn, run: Run): void {
  const outcome = { type: 'workflowTimedOut', timeout: 'run' } as const;
  const retryAt = nextAttemptAt(turn, run, timeoutFailure(nameOf(run), 'run'));
  // At least a millisecond on, so that one wake-up never times out run after run.
  if (retryAt === undefined) closeRun(turn, run, outcome);
  else retryRun(turn, run, outcome, Math.max(retryAt, turn.now + 1), []);
}
