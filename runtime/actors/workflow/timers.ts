import type { Decision } from '../../../sdk/protocol/history.js';
import type { Folds, RunTurn } from './events.js';
import { append } from './history.js';
import { addStep, removeStep } from './pending.js';
import type { PendingTimer, Run } from './run.js';

export const timerFolds = {
  timerStarted(run, { seq, fireAt, duration }) {
    addStep(run, { kind: 'timer', seq, fireAt, duration });
  },
  timerFired: removeStep,
} satisfies Partial<Folds>;

/**
 * The function counts a duration from the time of its last input. That is wrong if the clock has been set since, and may be
 * before the run began if a reset or a retry kept it.
 */
export function countedWithinRun(turn: RunTurn, run: Run, timer: Decision & { type: 'timerStarted' }): Decision {
  const { duration } = timer;
  if (duration === undefined) return timer;
  const earliestStart = Math.max(run.clockSetForwardAt ?? 0, run.redoneFromSeq === undefined ? 0 : run.startedAt);
  const fireAt = Math.min(Math.max(timer.fireAt, earliestStart + duration), turn.now + duration);
  return fireAt === timer.fireAt ? timer : { ...timer, fireAt };
}

export function fireTimer(turn: RunTurn, run: Run, { seq }: PendingTimer): void {
  append(turn, run, { type: 'timerFired', seq });
}
