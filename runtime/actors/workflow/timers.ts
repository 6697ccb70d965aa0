import type { Folds, RunTurn } from './events.js';
import { append } from './history.js';
import { addStep, removeStep } from './pending.js';
import type { PendingTimer, Run } from './run.js';

export const timerFolds = {
  timerStarted(run, { seq, fireAt }) {
    addStep(run, { kind: 'timer', seq, fireAt });
  },
  timerFired: removeStep,
} satisfies Partial<Folds>;

export function fireTimer(turn: RunTurn, run: Run, { seq }: PendingTimer): void {
  append(turn, run, { type: 'timerFired', seq });
}
