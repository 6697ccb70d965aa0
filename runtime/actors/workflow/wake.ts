import { passDeadline } from './attempts.js';
import { closeRun } from './ending.js';
import type { RunTurn } from './events.js';
import { isOpen, type Run } from './run.js';
import { passRunDeadline } from './run-timeout.js';
import { fireTimer } from './timers.js';

const NEVER = Number.POSITIVE_INFINITY;

export function nextWake(run: Run): number | undefined {
  if (!isOpen(run) || run.isOverdue) return undefined;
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
  else if (runDeadline <= turn.now) passRunDeadline(turn, run);
  else if (delayedUntil <= turn.now) turn.record({ type: 'begun' });
  else if ((run.blocked?.retry?.at ?? NEVER) <= turn.now) turn.record({ type: 'unblocked', isRetry: true });
  else {
    const step = run.deadlines[0] && run.steps[run.deadlines[0][1]];
    if (step?.kind === 'timer') fireTimer(turn, run, step);
    else if (step?.kind === 'activity') passDeadline(turn, run, step);
    else throw new Error(`Run ${run.runId} has the deadline ${run.deadlines[0]}, but no such step.`);
  }
}
