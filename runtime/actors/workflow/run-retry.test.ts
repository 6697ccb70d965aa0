import { describe, expect, it } from 'vitest';
import { TAG } from '../../../sdk/protocol/payload-tag.js';
import { activity, BOOM, cancelStep, child, T0, WorkflowRig } from '../../../test/actors/workflow-rig.js';

const ONCE = { retry: { maxAttempts: 1 } };
const DAY_MS = 86_400_000;
const retry = (rig, fields = {}) => rig.request({ kind: 'retry', ...fields });
const reasonOf = (reply) => reply.problem?.details.reason;
const sleep = (seq, duration) => ({ type: 'timerStarted', seq, fireAt: T0 + duration, duration });
const fail = (rig, aftermath = {}) =>
  rig.conclude({ type: 'fail', failure: BOOM }, { hasAftermath: true, ...aftermath });

/** Its first step has failed and, after the `later` decisions have finished, ended it. */
function failedAtFirst(others = [], later = []) {
  const rig = WorkflowRig.running([activity(1, ONCE), ...others]);
  rig.advance(100);
  rig.failAttempt();
  const failureIndex = rig.last.index;
  rig.answer(later);
  for (const { seq } of later) {
    rig.startAttempt(seq);
    rig.endAttempt({ outcome: 'completed', result: seq }, seq);
  }
  fail(rig, { failureIndex });
  return rig;
}

describe('a retry from the failed step', () => {
  it('hands down the keys of unfinished steps, which a reset does not', () => {
    const rig = failedAtFirst([activity(2)]);
    const { runId } = rig.state;
    retry(rig);
    expect([1, 2].map((seq) => rig.startAttempt(seq).idempotencyKey)).toEqual([`${runId}-1`, `${runId}-2`]);
    rig.request({ kind: 'reset', event: 3 });
    expect([rig.startAttempt(1).idempotencyKey, rig.state.isRetry]).toEqual([undefined, undefined]);
  });

  it('leaves a timer the time that it had, and a date its date', () => {
    const rig = failedAtFirst([sleep(2, 1000), { type: 'timerStarted', seq: 3, fireAt: T0 + 2 * DAY_MS }]);
    rig.advance(DAY_MS);
    retry(rig);
    expect([rig.state.steps[2].fireAt, rig.state.steps[3].fireAt]).toEqual([rig.now + 900, T0 + 2 * DAY_MS]);
  });

  it('starts the timeout over that ended the run, with the step that it canceled', () => {
    const rig = WorkflowRig.running([activity(1), sleep(2, 1000)]);
    rig.advance(1000);
    const failureIndex = rig.last.index;
    rig.answer([cancelStep(1)]);
    fail(rig, { failureIndex });
    retry(rig);
    expect([rig.ready, rig.nextWake]).toEqual([[1], rig.now + 1000]);
  });

  it('sends a message again only if it was refused', () => {
    const send = (seq) => ({ type: 'signalSent', seq, workflowId: 'peer', name: `message ${seq}` });
    const rig = WorkflowRig.running([send(1), send(2)]);
    rig.peer({ kind: 'receipt', sender: rig.sent[0].sender, failure: BOOM });
    fail(rig, { failureIndex: rig.last.index });
    rig.sent = [];
    retry(rig);
    expect([rig.sent, rig.last]).toMatchObject([[{ name: 'message 1' }], { type: 'messageDelivered', seq: 2 }]);
  });

  it('knows a later step by its name and input, through a second retry too', () => {
    const rig = failedAtFirst([], [activity(2, undefined, { input: 'kept' })]);
    retry(rig);
    rig.failAttempt();
    fail(rig, { failureIndex: rig.last.index });
    retry(rig);
    rig.answer(['other', 'kept', 'kept'].map((input, place) => activity(2 + place, undefined, { input })));
    expect(rig.ready).toEqual([1, 2, 4]);
    expect(rig.history).toContainEqual(expect.objectContaining({ type: 'activityCompleted', seq: 3, result: 2 }));
  });

  it('is refused if a codec hides the input of a later step that finished', () => {
    const rig = failedAtFirst([], [activity(2, undefined, { input: { [TAG]: 'encoded' } })]);
    expect([reasonOf(retry(rig)), rig.state.nextRunId]).toEqual(['wouldRepeat', undefined]);
  });

  it('is refused for a run that timed out while it compensated', () => {
    const rig = WorkflowRig.running([], { runTimeout: 10 });
    rig.signal();
    rig.answer([activity(1)], { hasAftermath: true, compensated: true });
    rig.advance(10);
    expect([rig.state.status, reasonOf(retry(rig))]).toEqual(['TIMED_OUT', 'compensated']);
  });
});

describe('a run that an older worker ended', () => {
  function ended(later) {
    const rig = new WorkflowRig();
    rig.start();
    rig.answer([activity(1, ONCE)], { hasAftermath: true });
    rig.failAttempt();
    rig.answer(later);
    rig.conclude({ type: 'fail', failure: { ...BOOM, code: 'ACTIVITY_FAILED' } });
    return rig;
  }

  it('needs no replay if nothing followed its only failure', () => {
    const rig = ended([]);
    retry(rig);
    expect(rig.ready).toEqual([1]);
  });

  it('is otherwise judged by a replay', () => {
    const rig = ended([activity(2)]);
    expect(reasonOf(retry(rig))).toBe('needsReplay');
    expect(reasonOf(retry(rig, { replayed: { failureIndex: 2, compensated: true } }))).toBe('compensated');
    retry(rig, { replayed: { failureIndex: 2 } });
    expect(rig.ready).toEqual([1]);
  });
});

describe('a child of a parent that is recovered', () => {
  /** The parent has failed by itself while its child ran an activity. */
  function family(parentClose) {
    const parent = WorkflowRig.running([child(1, { parentClose })]);
    const kid = new WorkflowRig({ id: 'kid' });
    const exchange = () => {
      while (parent.sent.length + kid.sent.length > 0) {
        parent.deliverTo(kid);
        kid.deliverTo(parent);
      }
    };
    exchange();
    kid.answer([activity(1)], { hasAftermath: true });
    fail(parent);
    return { parent, kid, exchange, firstRunId: kid.state.runId };
  }

  it.each(['terminate', 'cancel', 'abandon'])('goes on with its step after parentClose %s', (parentClose) => {
    const { parent, kid, exchange, firstRunId } = family(parentClose);
    retry(parent);
    exchange();
    if (parentClose === 'cancel') {
      kid.answer([cancelStep(1)], { hasAftermath: true });
      kid.conclude({ type: 'cancel' }, { hasAftermath: true });
      exchange();
    }
    const { idempotencyKey, runId } = kid.startAttempt(1);
    expect([idempotencyKey ?? `${runId}-1`, kid.state.cancel]).toEqual([`${firstRunId}-1`, undefined]);
    kid.conclude({ type: 'complete', result: 'done' });
    exchange();
    expect(parent.last).toMatchObject({ type: 'childCompleted', result: 'done' });
  });

  it('begins again if it has undone its work', () => {
    const { parent, kid, exchange, firstRunId } = family('cancel');
    exchange();
    kid.conclude({ type: 'cancel' }, { hasAftermath: true, compensated: true });
    retry(parent);
    exchange();
    expect(kid.types).toEqual(['workflowStarted']);
    expect(kid.state.firstRunId).not.toBe(firstRunId);
  });

  it('is not started for a step that was canceled while it waited for the id', () => {
    const { parent, kid, exchange } = family('cancel');
    parent.request({ kind: 'reset' });
    parent.answer([child(1)]);
    parent.signal();
    parent.answer([cancelStep(1)]);
    exchange();
    kid.conclude({ type: 'cancel' });
    exchange();
    expect([kid.state.status, parent.last]).toMatchObject(['CANCELED', { type: 'childFailed', status: 'CANCELED' }]);
  });
});
