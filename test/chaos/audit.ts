import type { HistoryEvent } from 'perdure/client';
import {
  type Alarm,
  type Blocker,
  CLOSED_ACCOUNT,
  type Counter,
  type Execution,
  FEE_ACCOUNT,
  type LedgerPage,
  type Parcel,
  settlementOf,
  type TopicRecord,
  type Transfer,
} from './ledger.js';

type Findings = Generator<string>;
type Histories = LedgerPage['histories'];

/** Everything in one page of a finished run's ledger that breaks a guarantee. */
export function auditPage(page: LedgerPage): string[] {
  const { transfers, alarms, parcels, blockers, records, executions, histories } = page;
  const steps = groupBy(executions, ({ workflowId, activity }) => `${workflowId}: ${activity}`);
  const runsOf = ({ id }: { id: string }, activity: string) => steps.get(`${id}: ${activity}`) ?? [];
  return [
    ...transfers.flatMap((transfer) => [...checkTransfer(transfer, histories)]),
    ...alarms.flatMap((alarm) => [...checkAlarm(alarm, runsOf(alarm, 'ring'), histories)]),
    ...parcels.flatMap((parcel) => [...checkParcel(parcel, runsOf(parcel, 'weigh'), histories)]),
    ...blockers.flatMap((blocker) => [...checkBlocker(blocker, histories)]),
    ...records.flatMap((record) => [...checkRecord(record, runsOf(record, 'consume'), histories)]),
    ...Object.entries(histories).flatMap(([id, history]) => [...checkHistory(id, history, steps)]),
    ...[...steps].flatMap(([step, runs]) => [...checkStep(step, runs, histories)]),
    ...checkMoney(transfers, executions),
  ];
}

/** What no single page shows. `totals` counts the notes of all pages by their list and by their outcome. */
export function auditRun(totals: Record<string, number>, counters: Counter[]): string[] {
  const missing = ['transfers', 'alarms', 'committed', 'aborted'].filter((name) => !totals[name]);
  return [
    ...missing.map((name) => `The run proves too little: its count of "${name}" is 0.`),
    ...counters.flatMap((counter) => [...checkCounter(counter)]),
  ];
}

function* checkTransfer(transfer: Transfer, histories: Histories): Findings {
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

function* checkAlarm({ id, notBefore }: Alarm, rings: Execution[], histories: Histories): Findings {
  const count = (histories[id] ?? []).filter(({ type }) => type === 'timerFired').length;
  if (count !== 1) yield `${id}: its timer fired ${count} times.`;
  const early = notBefore - Math.min(...rings.map(({ at }) => at));
  if (early > 0) yield `${id}: its timer fired ${early} ms early.`;
}

function* checkParcel({ id, sent, returned }: Parcel, weighings: Execution[], histories: Histories): Findings {
  const history = histories[id] ?? [];
  if (history.find((event) => event.type === 'workflowStarted')?.input !== sent) yield `${id}: its input is lost.`;
  if (history.find((event) => event.type === 'workflowCompleted')?.result !== sent) yield `${id}: its result is lost.`;
  if (weighings.some(({ digest }) => digest !== sent)) yield `${id}: its activity was given another input.`;
  if (returned.some((digest) => digest !== sent)) yield `${id}: a caller was given another result.`;
}

function* checkBlocker({ id }: Blocker, histories: Histories): Findings {
  const end = histories[id]?.find((event) => event.type === 'activityCompleted');
  if (end?.attempt !== 1) yield `${id}: the result of the attempt that blocked its thread was not recorded.`;
}

function* checkRecord({ id, outcome }: TopicRecord, runs: Execution[], histories: Histories): Findings {
  // Each run has idempotency keys of its own, and the history is only the latest run's.
  const count = Math.max(new Set(runs.map((run) => run.idempotencyKey)).size, id in histories ? 1 : 0);
  const allowed = { committed: [1], unknown: [0, 1], aborted: [0], compacted: [0] }[outcome];
  if (!allowed.includes(count)) yield `${id}: the ${outcome} record started ${count} workflows.`;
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

function* checkStep(step: string, runs: Execution[], histories: Histories): Findings {
  const [{ workflowId, activity }] = runs;
  if (!histories[workflowId]?.some((event) => event.type === 'activityScheduled' && event.name === activity)) {
    yield `${step} ran, but no history asks for it.`;
  }
  if (new Set(runs.map((run) => run.idempotencyKey)).size > 1) yield `${step} ran under several idempotency keys.`;
  if (new Set(runs.map((run) => run.attempt)).size < runs.length) yield `${step} ran one attempt twice.`;
  if (activity === 'sendReceipt' && runs.length > 1) yield `${step} may run once, and ran ${runs.length} times.`;
}

function* checkCounter({ id, acknowledged, received }: Counter): Findings {
  const [[first, last] = [0, -1], next] = received;
  if (first !== 0) yield `${id}: signal ${first} came where 0 was due.`;
  else if (next) yield `${id}: signal ${next[0]} came where ${last + 1} was due.`;
  else if (last + 1 !== acknowledged) yield `${id}: ${last + 1} of ${acknowledged} signals came.`;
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
