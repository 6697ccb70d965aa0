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

/** The function counts a duration from the time of its last input, which is wrong if the clock has been set since. */
export function byPresentClock(turn: RunTurn, timer: Decision & { type: 'timerStarted' }): Decision {
  const { duration } = timer;
  if (duration === undefined) return timer;
  const earliest = (turn.state?.clockSetForwardAt ?? -Infinity) + duration;
  const fireAt = Math.min(Math.max(timer.fireAt, earliest), turn.now + duration);
  return fireAt === timer.fireAt ? timer : { ...timer, fireAt };
}

export function fireTimer(turn: RunTurn, run: Run, { seq }: PendingTimer): void {
  append(turn, run, { type: 'timerFired', seq });
}
