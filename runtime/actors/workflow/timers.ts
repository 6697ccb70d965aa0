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

/** The function counts from the time of its last input, which is in the future if the clock has gone back since. */
export function countedFromNowAtLatest(turn: RunTurn, timer: Decision & { type: 'timerStarted' }): Decision {
  const latest = turn.now + (timer.duration ?? Infinity);
  return timer.fireAt > latest ? { ...timer, fireAt: latest } : timer;
}

export function fireTimer(turn: RunTurn, run: Run, { seq }: PendingTimer): void {
  append(turn, run, { type: 'timerFired', seq });
}
