import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import { rebuildDeadlines } from './deadlines.js';
import type { Folds, RunTurn } from './events.js';
import { changeStep } from './pending.js';
import { retryDelay } from './retry.js';
import { isOpen, type PendingActivity } from './run.js';

// When the clock is set, what waits for a duration keeps the time that it has left, and what waits for a date keeps that.

/** Moves a time of a wait that began at `beganAt`. */
type Move = (time: number, beganAt?: number) => number;

export const clockStepFolds = {
  clockStepped(run, { at, by }) {
    // A wait that began before the present may have begun before the clock went ahead, and would then end early.
    const move: Move = (time, beganAt = time) => (by > 0 || beganAt > at ? time + by : time);
    const { startedAt, delayedUntil, runDeadline, executionDeadline, executionTimeout = 0 } = run;
    if (delayedUntil !== undefined) run.delayedUntil = move(delayedUntil, startedAt);
    if (runDeadline !== undefined) run.runDeadline = move(runDeadline, startedAt);
    if (executionDeadline !== undefined) {
      run.executionDeadline = move(executionDeadline, Math.min(startedAt, executionDeadline - executionTimeout));
    }
    const retry = run.blocked?.retry;
    if (retry?.at !== undefined) retry.at += by;
    for (const step of Object.values(run.steps)) {
      changeStep(run, step, () => {
        if (step.kind === 'activity') moveActivity(step, move);
        else if (step.kind === 'timer' && step.duration !== undefined) {
          step.fireAt = move(step.fireAt, step.fireAt - step.duration);
        }
      });
    }
    rebuildDeadlines(run);
    if (by < 0) run.clockWentBack = true;
    if (by > 0 || run.clockSetForwardAt !== undefined) run.clockSetForwardAt = at;
  },
} satisfies Partial<Folds>;

function moveActivity(activity: PendingActivity, move: Move): void {
  const { phase, since, attempt, options, lastFailure, heartbeatAt } = activity;
  const backoff = phase === 'backoff' && lastFailure ? retryDelay(options?.retry, attempt - 1, lastFailure) : 0;
  activity.since = move(since, since - (backoff ?? 0));
  activity.scheduledAt = move(activity.scheduledAt);
  if (heartbeatAt !== undefined) activity.heartbeatAt = move(heartbeatAt);
}

/** The events that a reset keeps may be from when the clock was ahead, even if the last of them is not. */
export function followKeptEvents(turn: RunTurn, kept: HistoryEvent[]): void {
  const by = turn.now - kept.reduce((latest, { at }) => Math.max(latest, at), 0);
  if (by < 0) turn.record({ type: 'clockStepped', at: turn.now, by });
}

export function followClock(turn: RunTurn): void {
  if (turn.clockStep && isOpen(turn.state)) turn.record({ type: 'clockStepped', at: turn.now, by: turn.clockStep });
}
