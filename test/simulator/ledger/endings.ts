import type { Ledger } from './ledger.js';
import type { RunRecord } from './run-record.js';
import { check, show } from './violation.js';

// What becomes of a run's messages when it ends. Each carries a token, which an order publishes when it takes a signal.

const signalsOf = (run?: RunRecord): string[] => run?.ofType('signalReceived').map(({ input }) => input) ?? [];
const idsOf = (run: RunRecord | undefined, type: string) => run?.ofType(type).map(({ updateId }) => updateId) ?? [];
const without = (items: string[], others: string[]) => items.filter((item) => !others.includes(item));
const isReset = (run?: RunRecord) => run?.started.seed !== undefined;

/** Without `isLatestLevel`, the retry of a timeout may go without the signals. */
export function auditEndings({ commits }: Ledger, isLatestLevel: boolean): void {
  for (const run of commits.runs.values()) {
    const { started, ending } = run;
    if (started.workflowType !== 'order') continue;
    if (isReset(run)) auditReset(commits.runs.get(started.previousRunId), run);
    if (!ending) continue;
    const next = commits.runs.get(ending.nextRunId ?? ending.restartedAs);
    const evidence = () => `${run.name} has ${show(run.events)}, and the next run ${show(next?.events)}`;
    check(!next || !run.ofType('cancelRequested')[0] || next.ofType('cancelRequested')[0], 'unread', evidence);

    const waiting = without(idsOf(run, 'updateRepeated'), idsOf(run, 'updateAccepted'));
    const lostUpdates = without(waiting, idsOf(next, 'updateRepeated'));
    check(lostUpdates.length === (ending.unreadUpdates ?? 0) && !(next && lostUpdates[0]), 'unread', evidence);

    // Only the function knows which of the signals that a reset kept it has taken.
    if (isReset(run) && !run.hasAnswered) continue;
    const taken = run.ofType('statePublished').flatMap(({ state }) => state.took ?? []);
    const unread = without(signalsOf(run), taken);
    // The reset of an earlier run hands nothing on, even if that run had the same signal.
    const isDisplaced = isReset(next) && next.started.previousRunId !== started.runId;
    const lost = isDisplaced ? unread : without(unread, signalsOf(next));
    check(lost.length === (ending.unreadSignals ?? 0), 'unread', evidence);
    if (!next || isReset(next) || (ending.type === 'workflowTimedOut' && !isLatestLevel)) continue;
    const given = signalsOf(next);
    check(show(given.slice(0, unread.length)) === show(unread), 'unread', evidence);
    check(without(taken, given).length === taken.length, 'once', evidence);
  }
}

function auditReset(source: RunRecord, run: RunRecord): void {
  const evidence = () => `${run.name} has ${show(run.events)} after a reset of ${show(source.events)}`;
  const signals = signalsOf(source);
  check(show(signalsOf(run).slice(0, signals.length)) === show(signals), 'unread', evidence);
  const answered = source.ofType('updateCompleted').flatMap(({ updateId, failure }) => (failure ? [] : updateId));
  const owed = [...answered, ...idsOf(source, 'updateRepeated')];
  const given = [...idsOf(run, 'updateAccepted'), ...idsOf(run, 'updateRepeated')];
  check(without(owed, given).length === 0, 'unread', evidence);
  for (const { seq, result } of source.ofType('childCompleted')) {
    const isKept = source.steps.get(seq).index < run.copied;
    check(!isKept || show(run.outcomes.get(seq)?.result) === show(result), 'unread', evidence);
  }
}

/** A workflow that restarts for its unread signals, and that no one meddles with, takes each once and in order. */
export function auditDrainer({ commits, requests }: Ledger, id: string): void {
  const taken: string[] = commits.runsOf(id).flatMap(({ ending }) => ending.result);
  const sent = [...requests.acknowledged.values()].filter(({ command }) => command.id === id);
  const owed = sent.map(({ command }) => command.requestId);
  check(show(taken) === show(owed), 'unread', () => `${id} took ${taken} of ${owed}.`);
}
