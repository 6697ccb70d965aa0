import type { HistoryEvent } from 'perdure/client';
import {
  CLOSED_ACCOUNT,
  type Counter,
  type Execution,
  FEE_ACCOUNT,
  type Ledger,
  settlementOf,
  type Transfer,
} from './ledger.js';

type Findings = Generator<string>;

/** Everything in a finished run's ledger that breaks a guarantee. */
export function audit({ transfers, executions, counters, histories }: Ledger): string[] {
  const steps = groupBy(executions, ({ workflowId, activity }) => `${workflowId}: ${activity}`);
  return [
    ...(transfers.length === 0 ? ['No transfer was made.'] : []),
    ...transfers.flatMap((transfer) => [...checkTransfer(transfer, histories)]),
    ...Object.entries(histories).flatMap(([id, history]) => [...checkHistory(id, history, steps)]),
    ...[...steps].flatMap(([step, runs]) => [...checkStep(step, runs, histories)]),
    ...counters.flatMap((counter) => [...checkCounter(counter)]),
    ...checkMoney(transfers, executions),
  ];
}

function* checkTransfer(transfer: Transfer, histories: Ledger['histories']): Findings {
  const { id, to, runIds, feeCounts, outcome } = transfer;
  const history = histories[id] ?? [];
  const [first] = history;
  if (first?.type !== 'workflowStarted') return yield `${id}: the acknowledged start is lost.`;
  if (runIds.some((runId) => runId !== first.runId)) yield `${id}: a caller was told of another run.`;
  if (feeCounts.some((count) => count !== 1)) yield `${id}: the update answered ${feeCounts}, and not always 1.`;

  const expected = to === CLOSED_ACCOUNT ? 'refunded' : 'paid';
  if (outcome !== expected) yield `${id}: the caller saw it ${outcome ?? 'unfinished'}, not ${expected}.`;
  const ending = expected === 'paid' ? 'workflowCompleted' : 'workflowFailed';
  for (const type of ['signalReceived', 'updateAccepted', 'updateCompleted', 'childStarted', ending]) {
    const count = history.filter((event) => event.type === type).length;
    if (count !== 1) yield `${id}: the history has ${type} ${count} times.`;
  }

  const child = history.find((event) => event.type === 'childStarted');
  const [childFirst] = histories[settlementOf(id)] ?? [];
  if (childFirst?.type !== 'workflowStarted' || childFirst.runId !== child?.runId) {
    yield `${id}: the stored child is not the one that it started.`;
  }
}

function* checkHistory(id: string, history: HistoryEvent[], steps: Map<string, Execution[]>): Findings {
  if (history.some(({ index }, position) => index !== position)) yield `${id}: the history has a gap or a repeat.`;
  for (const scheduled of history) {
    if (scheduled.type !== 'activityScheduled') continue;
    const step = `${id}: ${scheduled.name}`;
    const runs = steps.get(step) ?? [];
    const ends = history.filter(isActivityEnd).filter(({ seq }) => seq === scheduled.seq);
    const [end] = ends;
    if (ends.length !== 1) yield `${step} has ${ends.length} outcomes.`;
    // By attempt and not by time: a worker that thaws may still begin an earlier attempt.
    if (end && runs.some(({ attempt }) => attempt > end.attempt)) yield `${step} ran again after it was recorded.`;
    if (
      end?.type === 'activityCompleted' &&
      !runs.some((run) => run.id === end.result && run.attempt === end.attempt)
    ) {
      yield `${step} has a result that its recorded attempt did not give.`;
    }
  }
}

function* checkStep(step: string, runs: Execution[], histories: Ledger['histories']): Findings {
  const [{ workflowId, activity }] = runs;
  if (!histories[workflowId]?.some((event) => event.type === 'activityScheduled' && event.name === activity)) {
    yield `${step} ran, but no history asks for it.`;
  }
  if (new Set(runs.map((run) => run.idempotencyKey)).size > 1) yield `${step} ran under several idempotency keys.`;
  if (new Set(runs.map((run) => run.attempt)).size < runs.length) yield `${step} ran one attempt twice.`;
  if (activity === 'sendReceipt' && runs.length > 1) yield `${step} may run once, and ran ${runs.length} times.`;
}

function* checkCounter({ id, acknowledged, received }: Counter): Findings {
  const stray = received.findIndex((number, position) => number !== position);
  if (stray >= 0) yield `${id}: signal ${received[stray]} came where ${stray} was due.`;
  else if (received.length !== acknowledged) yield `${id}: ${received.length} of ${acknowledged} signals came.`;
}

/** The bank honours each idempotency key once. Its balances must be those that the callers' orders imply. */
function* checkMoney(transfers: Transfer[], executions: Execution[]): Findings {
  const byKey = groupBy(executions, ({ idempotencyKey }) => idempotencyKey);
  const moved = [...byKey.values()].flatMap(([first]) => first.movement ?? []);
  const ordered = transfers
    .filter(({ to }) => to !== CLOSED_ACCOUNT)
    .flatMap(({ from, to, amount, fee }) => [
      { account: from, amount: -amount },
      { account: to, amount: amount - fee },
      { account: FEE_ACCOUNT, amount: fee },
    ]);
  const sum = (movements: typeof moved) => movements.reduce((total, { amount }) => total + amount, 0);
  if (sum(moved) !== 0) yield `Money is not conserved: the accounts changed by ${sum(moved)} in all.`;
  for (const account of new Set([...moved, ...ordered].map((movement) => movement.account))) {
    const [actual, due] = [moved, ordered].map((all) => sum(all.filter((movement) => movement.account === account)));
    if (actual !== due) yield `The account ${account} changed by ${actual}, not ${due}.`;
  }
}

function isActivityEnd(event: HistoryEvent) {
  return event.type === 'activityCompleted' || event.type === 'activityFailed';
}

function groupBy<Item>(items: Item[], keyOf: (item: Item) => string): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return groups;
}
