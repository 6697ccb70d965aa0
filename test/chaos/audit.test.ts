import { describe, expect, it } from 'vitest';
import { audit } from './audit.js';

/** One paid transfer, whose debit ran twice because a worker died, and one that was refunded. */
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
  return { transfers, executions, histories, counters: [{ id: 'counter', acknowledged: 3, received: [0, 1, 2] }] };
}

const execution = (ledger, activity) => ledger.executions.findLast((each) => each.activity === activity);
const rerun = (activity, change) => (ledger) =>
  ledger.executions.push({ ...execution(ledger, activity), id: 'rerun', ...change });
const dropEvent = (type) => (ledger) => {
  ledger.histories.paid = ledger.histories.paid.filter((event) => event.type !== type);
};
const repeatEvent = (type) => (ledger) => {
  const events = ledger.histories.paid;
  events.push({ ...events.find((event) => event.type === type), index: events.length });
};
const receive = (received) => (ledger) => Object.assign(ledger.counters[0], { received });

describe('the audit', () => {
  it('passes an honest ledger', () => {
    expect(audit(honestLedger())).toEqual([]);
  });

  it.each([
    ['no work at all', (ledger) => ledger.transfers.splice(0), 'No transfer was made'],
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
    ['a lost last signal', receive([0, 1]), '2 of 3 signals came'],
    ['a repeated signal', receive([0, 1, 1, 2]), 'signal 1 came where 2 was due'],
    ['signals out of order', receive([0, 2, 1]), 'signal 2 came where 1 was due'],
  ])('finds %s', (_, doctor, finding) => {
    const ledger = honestLedger();
    doctor(ledger);
    expect(audit(ledger)).toContainEqual(expect.stringContaining(finding));
  });
});
