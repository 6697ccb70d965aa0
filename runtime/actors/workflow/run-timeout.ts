import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import type { CommandOf } from '../commands.js';
import { closeRun } from './ending.js';
import type { Folds, RunTurn } from './events.js';
import { timeoutFailure } from './failures.js';
import { nameOf } from './problems.js';
import { isOpen, type Run } from './run.js';
import { unreadIn } from './signals.js';
import { nextAttemptAt, retryRun } from './succession.js';

// The next attempt gets the unread signals. Only the history has them, and only a command can wait for that to be read.
// So a run that has any stops at its deadline, and sends itself the command that ends it.

export const runTimeoutFolds = {
  overdue(run) {
    run.runDeadline = undefined;
    run.isOverdue = true;
  },
} satisfies Partial<Folds>;

export function passRunDeadline(turn: RunTurn, run: Run): void {
  if (run.unreadSignals === 0 || turn.hasOlderNodes || retryTime(turn, run) === undefined) {
    timeOut(turn, run);
    return;
  }
  turn.record({ type: 'overdue' });
  turn.send({ kind: 'timeOut', namespace: run.namespace, id: run.workflowId, runId: run.runId });
}

/** The run that the command is for, unless that has ended in another way meanwhile. */
export function overdueRun(run: Run | undefined, { runId }: CommandOf<'timeOut'>): Run | undefined {
  return isOpen(run) && run.isOverdue && run.runId === runId ? run : undefined;
}

/** Without the `events`, which may be damaged or too large, the signals are left unread. */
export function onTimeOut(turn: RunTurn, command: CommandOf<'timeOut'>, events?: HistoryEvent[]): void {
  const run = overdueRun(turn.state, command);
  if (run) timeOut(turn, run, events);
}

function timeOut(turn: RunTurn, run: Run, events: HistoryEvent[] = []): void {
  const outcome = { type: 'workflowTimedOut', timeout: 'run' } as const;
  const retryAt = retryTime(turn, run);
  // At least a millisecond on, so that one wake-up never times out run after run.
  if (retryAt === undefined) closeRun(turn, run, outcome);
  else retryRun(turn, run, outcome, Math.max(retryAt, turn.now + 1), unreadIn(run, events));
}

function retryTime(turn: RunTurn, run: Run): number | undefined {
  return nextAttemptAt(turn, run, timeoutFailure(nameOf(run), 'run'));
}
