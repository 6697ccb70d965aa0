import { describe, expect, it } from 'vitest';
import { auditPage, auditRun } from './audit.js';

/** One paid transfer, whose debit ran twice because a worker died, one that was refunded, and each other kind. */
function honestLedger() {
  const executions = [];
  const ran = (workflowId, activity, movement, attempt = 1) => {
    const idempotencyKey = `${workflowId}/${activity}`;
    const id = `${idempotencyKey}/${attempt}`;
    executions.push({ id, workflowId, activity, idempotencyKey, attempt, at: 0, movement });
    return id;
  };
  const step = (workflowId, seq, name, movement, attempt = 1) => [
    { type: 'activityScheduled', seq, name },
    { type: 'activityCompleted', seq, attempt, result: ran(workflowId, name, movement, attempt) },
  ];
  const history = (runId, ending, ...events) =>
    [{ type: 'workflowStarted', runId }, ...events.flat(), { type: ending }].map((event, index) => ({
      ...event,
      index,
    }));
  const messages = () => ['updateAccepted', 'updateCompleted', 'signalReceived'].map((type) => ({ type }));

  ran('paid', 'debit', { account: 'a', amount: -100 });
  ran('bounced/settlement', 'credit');
  const histories = {
    paid: history(
      'run-1',
      'workflowCompleted',
      step('paid', 1, 'debit', { account: 'a', amount: -100 }, 2),
      messages(),
      { type: 'childStarted', runId: 'run-2' },
      step('paid', 3, 'collectFee', { account: 'fees', amount: 3 }),
      step('paid', 4, 'sendReceipt'),
    ),
    'paid/settlement': history(
      'run-2',
      'workflowCompleted',
      step('paid/settlement', 1, 'credit', { account: 'b', amount: 97 }),
    ),
    bounced: history(
      'run-3',
      'workflowFailed',
      step('bounced', 1, 'debit', { account: 'b', amount: -50 }),
      messages(),
      { type: 'childStarted', runId: 'run-4' },
      step('bounced', 3, 'refund', { account: 'b', amount: 50 }),
    ),
    'bounced/settlement': history(
      'run-4',
      'workflowFailed',
      { type: 'activityScheduled', seq: 1, name: 'credit' },
      { type: 'activityFailed', seq: 1, attempt: 1 },
    ),
  };
  Object.assign(histories, {
    alarm: history('run-5', 'workflowCompleted', { type: 'timerFired' }, step('alarm', 2, 'ring')),
    parcel: history('run-6', 'workflowCompleted', step('parcel', 1, 'weigh')),
    blocker: history('run-7', 'workflowCompleted', step('blocker', 1, 'blockThread')),
    committed: history('run-8', 'workflowCompleted', step('committed', 1, 'consume')),
  });
  histories.parcel[0].input = 'digest';
  histories.parcel.at(-1).result = 'digest';
  execution({ executions }, 'weigh').digest = 'digest';
  const transfers = [
    {
      id: 'paid',
      from: 'a',
      to: 'b',
      amount: 100,
      fee: 3,
      runIds: ['run-1', 'run-1'],
      feeCounts: [1],
      outcome: 'paid',
    },
    {
      id: 'bounced',
      from: 'b',
      to: 'closed',
      amount: 50,
      fee: 2,
      runIds: ['run-3'],
      feeCounts: [1],
      outcome: 'refunded',
    },
  ];
  return {
    transfers,
    alarms: [{ id: 'alarm', notBefore: 0 }],
    parcels: [{ id: 'parcel', sent: 'digest', returned: ['digest', 'digest'] }],
    blockers: [{ id: 'blocker' }],
    records: ['committed', 'aborted', 'unknown', 'compacted'].map((outcome) => ({ id: outcome, outcome })),
    executions,
    histories,
    totals: { transfers: 2, alarms: 1, committed: 1, aborted: 1 },
    counters: [{ id: 'counter', acknowledged: 3, received: [[0, 2]] }],
  };
}

const audit = (ledger) => [...auditPage(ledger), ...auditRun(ledger.totals, ledger.counters)];
const execution = (ledger, activity) => ledger.executions.findLast((each) => each.activity === activity);
const rerun = (activity, change) => (ledger) =>
  ledger.executions.push({ ...execution(ledger, activity), id: 'rerun', ...change });
const dropEvent =
  (type, id = 'paid') =>
  (ledger) => {
    ledger.histories[id] = ledger.histories[id].filter((event) => event.type !== type);
  };
const repeatEvent =
  (type, id = 'paid') =>
  (ledger) => {
    const events = ledger.histories[id];
    events.push({ ...events.find((event) => event.type === type), index: events.length });
  };
const changeEvent = (id, type, change) => (ledger) =>
  Object.assign(
    ledger.histories[id].find((event) => event.type === type),
    change,
  );
const startFrom = (id) => (ledger) =>
  Object.assign(ledger.histories, { [id]: [{ type: 'workflowStarted', index: 0 }] });
/** Each text is one unbroken series, such as `0-2`. */
const receive =
  (...series) =>
  (ledger) =>
    Object.assign(ledger.counters[0], { received: series.map((text) => text.split('-').map(Number)) });

describe('the audit', () => {
  it('passes an honest ledger', () => {
    expect(audit(honestLedger())).toEqual([]);
  });

  it('lets a record whose commit got no answer start a workflow', () => {
    const ledger = honestLedger();
    startFrom('unknown')(ledger);
    expect(audit(ledger)).toEqual([]);
  });

  it.each([
    ...['transfers', 'alarms', 'committed', 'aborted'].map((name) => [
      `a run with no "${name}"`,
      (ledger) => delete ledger.totals[name],
      `"${name}" is 0`,
    ]),
    ['a lost start', (ledger) => delete ledger.histories.paid, 'paid: the acknowledged start is lost'],
    ['a start applied twice', (ledger) => ledger.transfers[0].runIds.push('run-9'), 'told of another run'],
    ['a lost signal', dropEvent('signalReceived'), 'signalReceived 0 times'],
    ['a signal applied twice', repeatEvent('signalReceived'), 'signalReceived 2 times'],
    ['a lost update', dropEvent('updateAccepted'), 'updateAccepted 0 times'],
    ['an update applied twice', (ledger) => ledger.transfers[0].feeCounts.push(2), 'the update answered 1,2'],
    ['an unfinished transfer', (ledger) => delete ledger.transfers[0].outcome, 'unfinished, not paid'],
    ['a result that was not stored', dropEvent('workflowCompleted'), 'workflowCompleted 0 times'],
    ['a lost child', (ledger) => delete ledger.histories['paid/settlement'], 'stored child is not the one'],
    ['a gap in a history', dropEvent('updateCompleted'), 'a gap or a repeat'],
    ['an activity recorded twice', repeatEvent('activityCompleted'), 'debit has 2 outcomes'],
    ['a recorded activity that ran again', rerun('refund', { attempt: 2 }), 'ran again after it was recorded'],
    ['an attempt that ran twice', rerun('refund', {}), 'ran one attempt twice'],
    ['a single attempt that was retried', rerun('sendReceipt', { attempt: 2 }), 'may run once'],
    ['a retry under a new key', rerun('refund', { idempotencyKey: 'new' }), 'several idempotency keys'],
    ['an activity that was never committed', rerun('refund', { workflowId: 'paid' }), 'no history asks for it'],
    ['an invented result', (ledger) => Object.assign(execution(ledger, 'refund'), { id: 'x' }), 'did not give'],
    ['a refund that moved nothing', (ledger) => delete execution(ledger, 'refund').movement, 'by -50 in all'],
    [
      'money in the wrong account',
      (ledger) => Object.assign(execution(ledger, 'refund').movement, { account: 'a' }),
      'account a changed by -50, not -100',
    ],
    ['a lost first signal', receive('1-2'), 'signal 1 came where 0 was due'],
    ['a lost last signal', receive('0-1'), '2 of 3 signals came'],
    ['no signal at all', receive(), '0 of 3 signals came'],
    ['a repeated signal', receive('0-1', '1-2'), 'signal 1 came where 2 was due'],
    ['signals out of order', receive('0-0', '2-2', '1-1'), 'signal 2 came where 1 was due'],
    ['a timer that fired early', (ledger) => Object.assign(ledger.alarms[0], { notBefore: 1 }), 'fired 1 ms early'],
    ['a timer that never fired', dropEvent('timerFired', 'alarm'), 'fired 0 times'],
    ['a timer that fired twice', repeatEvent('timerFired', 'alarm'), 'fired 2 times'],
    ['a damaged large input', changeEvent('parcel', 'workflowStarted', { input: 'x' }), 'its input is lost'],
    ['a damaged large result', changeEvent('parcel', 'workflowCompleted', { result: 'x' }), 'its result is lost'],
    ['a large input that an activity got damaged', rerun('weigh', { digest: 'x' }), 'given another input'],
    ['a large result that a caller got damaged', (ledger) => ledger.parcels[0].returned.push('x'), 'another result'],
    [
      'a busy worker that counted as dead',
      changeEvent('blocker', 'activityCompleted', { attempt: 2 }),
      'blocked its thread was not recorded',
    ],
    [
      'a committed record that was skipped',
      (ledger) => ledger.records.push({ id: 'skipped', outcome: 'committed' }),
      'committed record started 0',
    ],
    [
      'a committed record that was read twice',
      rerun('consume', { idempotencyKey: 'new' }),
      'committed record started 2',
    ],
    [
      'a record in doubt that was read twice',
      (ledger) => {
        for (const idempotencyKey of ['a', 'b']) rerun('consume', { workflowId: 'unknown', idempotencyKey })(ledger);
      },
      'unknown record started 2',
    ],
    ['an aborted record that was read', startFrom('aborted'), 'aborted record started 1'],
    ['a compacted record that was read', startFrom('compacted'), 'compacted record started 1'],
  ])('finds %s', (_, doctor, finding) => {
    const ledger = honestLedger();
    doctor(ledger);
    expect(audit(ledger)).toContainEqual(expect.stringContaining(finding));
  });
});
