import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { activity, BOOM, cancelStep, child, roundTrip, timer, WorkflowRig } from '../../../test/actors/workflow-rig.js';
import { activityDeadline } from './deadlines.js';
import { listRun, workflowActor } from './index.js';
import { stepLists } from './step-lists.js';

const pick = (items, n) => items[n % items.length];
const sometimes = (n, every, value) => (n % every === 0 ? value : undefined);
const pendingSeq = (rig, n) => pick(Object.keys(rig.state.steps).map(Number), n) ?? 1;

function decisions(rig, n) {
  const seq = Math.max(0, ...rig.history.map((event) => event.seq ?? 0)) + 1;
  const options = {
    startToCloseTimeout: sometimes(n, 2, 30),
    scheduleToStartTimeout: sometimes(n, 5, 80),
    scheduleToCloseTimeout: sometimes(n, 7, 150),
    heartbeatTimeout: sometimes(n, 3, 20),
    retry: { initialInterval: n % 20, maxAttempts: sometimes(n, 4, 2) },
  };
  const later = rig.now - timer(0, 0).fireAt;
  const updateId = rig.state.updates[0];
  return pick(
    [
      [activity(seq, options), activity(seq + 1, options, { local: true })],
      [0, 1, 2, 3, 4].map((k) => timer(seq + k, later + ((n * (k + 7)) % 300) + 0.5)),
      [child(seq), { type: 'signalSent', seq: seq + 1, workflowId: 'peer', name: 'ping' }],
      [cancelStep(pendingSeq(rig, n), sometimes(n, 4, true))],
      [
        { type: 'attributesSet', values: { [`k${n % 3}`]: n % 2 ? n : null } },
        { type: 'statePublished', state: { n } },
      ],
      [
        updateId
          ? { type: 'updateCompleted', updateId }
          : { type: 'updateAccepted', updateId: `u${rig.recorded.length}` },
      ],
      [],
    ],
    n >> 3,
  );
}

const conclusions = [{ type: 'complete' }, { type: 'fail', failure: BOOM }, { type: 'continueAsNew', unread: [] }];
const outcomes = [{ outcome: 'completed', result: {} }, { outcome: 'failed', failure: BOOM }, { outcome: 'deferred' }];

function linkOf(rig, n) {
  const seq = pendingSeq(rig, n);
  return { workflowId: rig.id, runId: rig.state.steps[seq]?.askedBy ?? rig.state.runId, seq };
}

/** Each move with its weight. */
const moves = [
  [6, (rig, n) => rig.answer(decisions(rig, n), { awaiting: sometimes(n, 2, ['ping']) })],
  [1, (rig, n) => rig.conclude(pick(conclusions, n), { through: Math.max(rig.state.processed, 1) })],
  [4, (rig, n) => rig.startAttempt(pick(rig.ready, n) ?? 1)],
  [3, (rig, n) => rig.endAttempt(pick(outcomes, n), pick(rig.running, n) ?? 1)],
  [1, (rig, n) => rig.step({ kind: 'heartbeat', seq: pick(rig.running, n) ?? 1, details: { n } })],
  [1, (rig, n) => rig.step({ kind: 'attemptLost', seq: pick(rig.running, n) ?? 1, arrived: n % 2 === 0 })],
  [4, (rig, n) => rig.advance(n % 60)],
  [1, (rig, n) => rig.signal({ n })],
  [1, (rig) => rig.block()],
  [2, (rig, n) => rig.request({ kind: pick(['pause', 'resume', 'resume', 'cancel'], n) })],
  [1, (rig, n) => rig.request({ kind: 'reset', event: 1 + (n % rig.history.length) })],
  [1, (rig, n) => rig.peer({ kind: 'childEnded', parent: linkOf(rig, n), status: 'COMPLETED' })],
  [1, (rig, n) => rig.peer({ kind: 'receipt', sender: linkOf(rig, n) })],
].flatMap(([weight, move]) => Array(weight).fill(move));

function expectIndexesToAgree({ state: run, nextWake }) {
  // A copy has no lists from earlier inputs.
  const listsOf = (state) =>
    ['failing', 'healthy', 'children', 'timers', 'queues'].map((list) => stepLists(state)[list]);
  expect(listsOf(run)).toEqual(listsOf(roundTrip(run)));
  const steps = Object.values(run.steps);
  const activities = steps.filter(({ kind }) => kind === 'activity');
  const earliest = Math.min(
    ...[run.delayedUntil, run.runDeadline, run.executionDeadline].filter((at) => at !== undefined),
    ...activities.map((step) => activityDeadline(run, step)[0]),
    ...steps.filter(({ kind }) => kind === 'timer').map(({ fireAt }) => Math.ceil(fireAt)),
  );
  expect(nextWake).toBe(run.status === 'RUNNING' && Number.isFinite(earliest) ? earliest : undefined);
  expect(run.queuedActivities).toBe(activities.filter(({ local, phase }) => !local && phase === 'ready').length);
  expect(run.stepCount).toBe(steps.length);
  expect(run.readyLocalActivities.toSorted((a, b) => a - b)).toEqual(
    activities.filter(({ local, phase }) => local && phase === 'ready').map(({ seq }) => seq),
  );
}

describe('the fold', () => {
  it('gives the live state from stored events, whatever happens to a workflow', () => {
    const folded = new Set();
    const turns = fc.array(fc.tuple(fc.nat(moves.length - 1), fc.nat(10_000)), { minLength: 60, maxLength: 120 });
    const property = fc.property(fc.noBias(turns), (script) => {
      const rig = new WorkflowRig({ limits: { historyEvents: 400 } });
      for (const [move, n] of script) {
        if (rig.state?.status === 'RUNNING') moves[move](rig, n);
        else rig.start({ delay: sometimes(n, 5, 10), runTimeout: sometimes(n, 3, 200), retry: { initialInterval: 5 } });
        expectIndexesToAgree(rig);
      }
      expect(roundTrip(roundTrip(rig.recorded).reduce(workflowActor.fold, undefined))).toEqual(rig.state);
      expect(rig.describe().historyLength).toBe(rig.history.length);
      for (const { type } of rig.recorded) folded.add(type);
    });
    fc.assert(property, { seed: 1, numRuns: 60 });
    expect([...folded]).toEqual(
      expect.arrayContaining(['rebased', 'attemptDeferred', 'unblocked', 'crowded', 'inherited', 'workflowTimedOut']),
    );
  });

  it('keeps the lists of a wide run in line with its steps', () => {
    const wide = Array.from({ length: 16 }, (_, n) => [
      activity(3 * n + 1, { taskQueue: `queue-${n % 3}`, retry: { initialInterval: 5 } }),
      timer(3 * n + 2, (n * 37) % 200),
      child(3 * n + 3),
    ]).flat();
    const turns = fc.array(fc.tuple(fc.nat(moves.length - 1), fc.nat(10_000)), { minLength: 60, maxLength: 80 });
    const property = fc.property(fc.noBias(turns), (script) => {
      const rig = WorkflowRig.running(wide, {}, { checked: false });
      expect(stepLists(rig.state)).toBe(stepLists(rig.state));
      for (const [move, n] of script) {
        if (rig.state.status === 'RUNNING') moves[move](rig, n);
        expectIndexesToAgree(rig);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 25 });
  });

  it('answers what the shard asks after each input without a scan of a wide run', () => {
    const seqs = Array.from({ length: 300 }, (_, n) => n + 1);
    const steps = seqs.map((seq) => [timer(seq, seq), activity(seq), child(seq)][seq % 3]);
    const rig = WorkflowRig.running(steps, {}, { checked: false });
    let scans = 0;
    const ownKeys = (target) => ++scans && Reflect.ownKeys(target);
    rig.state.steps = new Proxy(rig.state.steps, { ownKeys });
    for (const seq of rig.ready) {
      rig.failAttempt(BOOM, seq);
      rig.advance(3);
      rig.signal(seq);
      rig.answer();
      expect([rig.summary().waiting[0].for, listRun(rig.state).failing]).toEqual(['retry', true]);
      expect(rig.ready).not.toContain(seq);
    }
    expect(scans).toBe(1);
  });

  it('fires timers by time, and those of one time in the order in which they were set', () => {
    const delays = Array.from({ length: 200 }, (_, n) => (n * 37) % 50);
    const rig = WorkflowRig.running(delays.map((delay, n) => timer(n + 1, delay)));
    const expected = delays.map((_, n) => n + 1).sort((a, b) => delays[a - 1] - delays[b - 1]);
    expect(rig.advance(50).map(({ seq }) => seq)).toEqual(expected);
  });

  it('refuses an event that it cannot understand', () => {
    const { state } = WorkflowRig.running();
    expect(() => workflowActor.fold(state, { type: 'constructor' })).toThrow(/unknown to this version/);
    expect(() => workflowActor.fold(undefined, { type: 'begun' })).toThrow(/before any run/);
  });
});
