import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import type { CarriedSignal } from '../../../sdk/protocol/worker.js';
import { overLimit } from '../limits.js';
import type { EventOf, Folds, RunTurn } from './events.js';
import { append } from './history.js';
import { closed, nameOf, problemWith } from './problems.js';
import { isOpen, type Run } from './run.js';

export const signalFolds = {
  signalReceived(run) {
    run.unreadSignals++;
  },
} satisfies Partial<Folds>;

/** Takes a signal from a sender that can be refused. */
export function receiveSignal(turn: RunTurn, run: Run, signal: CarriedSignal): Problem | undefined {
  if (!isOpen(run)) return closed(run);
  if (run.closing) {
    return problemWith(run, 'WORKFLOW_CLOSED', `${nameOf(run)} has finished and is closing, so it takes no signals.`);
  }
  if (run.unreadSignals >= turn.limits.unreadSignals) {
    const fact = `${nameOf(run)} has ${run.unreadSignals} unread signals`;
    return overLimit(turn.limits, 'unreadSignals', fact, 'Send this one again when it has read some.');
  }
  appendSignal(turn, run, signal);
  return undefined;
}

export function appendSignal(turn: RunTurn, run: Run, { name, input, headers }: CarriedSignal): void {
  append(turn, run, { type: 'signalReceived', name, input, headers });
}

export function signalsIn(events: HistoryEvent[]): EventOf<'signalReceived'>[] {
  return events.filter((event) => event.type === 'signalReceived');
}

/** The signals of the run's history that its function has not taken, oldest first, as far as they are known. */
export function unreadIn(run: Run, events: HistoryEvent[]): CarriedSignal[] {
  const seen = signalsIn(events.slice(0, run.processed));
  const unseen = signalsIn(events.slice(run.processed));
  const total = run.unreadSignals - unseen.length;
  if (total <= 0) return unseen;
  if (run.seenUnread?.through !== run.processed) {
    // A worker of the first release gives only the total.
    const isPlain = total === seen.length || seen.every(({ name }) => name === seen[0]?.name);
    return isPlain ? [...seen.slice(-total), ...unseen] : unseen;
  }
  const counts = new Map(run.seenUnread.byName);
  const unread = seen.reverse().filter(({ name }) => {
    const count = counts.get(name) ?? 0;
    counts.set(name, count - 1);
    return count > 0;
  });
  return [...unread.reverse(), ...unseen];
}
