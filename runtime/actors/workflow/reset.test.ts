import { describe, expect, it } from 'vitest';
import {
  activity,
  BOOM,
  cancelStep,
  child,
  refused,
  T0,
  timer,
  WorkflowRig,
} from '../../../test/actors/workflow-rig.js';

const reset = (rig, fields) => rig.request({ kind: 'reset', ...fields });

/** Events: 0 start, 1 and 2 the first activity, 3 the second activity, 4 a timer, 5 a signal. */
function halfway(start) {
  const rig = WorkflowRig.running([activity(1)], start);
  rig.startAttempt(1);
  rig.advance(10);
  rig.endAttempt({ outcome: 'completed', result: 'first' });
  rig.answer([activity(2, { scheduleToCloseTimeout: 1000 }), timer(3, 5000)]);
  rig.startAttempt(2);
  rig.signal('since');
  rig.answer();
  rig.advance(500);
  return rig;
}

describe('reset', () => {
  it('copies the events before the cut into a new run, and repeats the signals since', () => {
    const rig = halfway();
    const { runId } = rig.state;
    const old = rig.history;
    expect(reset(rig, { event: 3 })).toEqual({ value: { id: 'order', runId: rig.state.runId }, stored: true });
    expect(rig.closedRuns.get(runId)).toMatchObject({ status: 'TERMINATED', nextRunId: rig.state.runId });
    expect(rig.aborted).toMatchObject([{ seq: 2, reason: 'runEnded' }]);
    expect(rig.history).toEqual([
      { ...old[0], runId: rig.state.runId, previousRunId: runId, seed: runId },
      old[1],
      // What it leads to is done over, so the function is given it now.
      { ...old[2], givenAt: rig.now },
      { type: 'signalReceived', name: 'ping', input: 'since', index: 3, at: rig.now },
    ]);
    expect([rig.state.processed, rig.needsTask, rig.state.lastTask]).toEqual([2, true, undefined]);
    reset(rig, { event: 3 });
    expect(rig.history[0].seed).toBe(runId);
  });

  it('goes back to the start by default, and then begins at the present time', () => {
    const rig = halfway({ input: 'x' });
    reset(rig);
    expect(rig.history).toMatchObject([{ input: 'x', at: rig.now }, { input: 'since' }]);
    expect(rig.state.processed).toBe(0);
  });

  it('runs pending steps again, with fresh timeouts and a fresh secret', () => {
    const rig = halfway({ runTimeout: 2000, executionTimeout: 3000 });
    const { secret } = rig.dispatched.at(-1);
    reset(rig, { event: 5 });
    expect([rig.ready, rig.nextWake]).toEqual([[2], rig.now + 1000]);
    expect(rig.state).toMatchObject({ runDeadline: rig.now + 2000, executionDeadline: rig.now + 3000 });
    expect(rig.startAttempt(2)).toMatchObject({ attempt: 1, secret: expect.not.stringMatching(secret) });
    expect(rig.summary().waiting).toContainEqual(expect.objectContaining({ for: 'timer', until: T0 + 5000 }));
  });

  it('counts a new timer from the reset, even where the function goes on at an old time', () => {
    const rig = halfway();
    reset(rig, { event: 4 });
    rig.answer([{ ...timer(3, 5010), duration: 5000, cause: 2 }]);
    expect(rig.last.fireAt).toBe(rig.now + 5000);
  });

  it('lets a function that failed decide again on its last input', () => {
    const rig = halfway();
    rig.conclude({ type: 'fail', failure: BOOM });
    reset(rig, { event: rig.last.index });
    expect([rig.state.status, rig.state.processed, rig.needsTask]).toEqual(['RUNNING', 5, true]);
    rig.answer();
    expect(rig.needsTask).toBe(false);
  });

  it('reaches an earlier run, and ends the one that is open', () => {
    const rig = halfway({ input: 'first', executionTimeout: 3000 });
    const { runId } = rig.state;
    rig.conclude({ type: 'continueAsNew', input: 'second', unread: [] });
    const second = rig.state.runId;
    reset(rig, { runId, event: 3 });
    expect(rig.closedRuns.get(second)).toMatchObject({ status: 'TERMINATED', nextRunId: rig.state.runId });
    expect(rig.history[0].input).toBe('first');
    reset(rig, { runId: second });
    expect(rig.history[0]).toMatchObject({ input: 'second', executionDeadline: rig.now + 3000 });
  });

  it('refuses an unknown run or event, and changes nothing', () => {
    expect(reset(new WorkflowRig())).toMatchObject(refused('WORKFLOW_NOT_FOUND'));
    const rig = halfway();
    rig.conclude({ type: 'complete' });
    const recorded = rig.recorded.length;
    expect(reset(rig, { runId: 'nope' })).toMatchObject(refused('WORKFLOW_NOT_FOUND'));
    for (const event of [0, 1.5, 7]) expect(reset(rig, { event }).problem.message).toContain('from 1 to 6');
    expect(rig.recorded).toHaveLength(recorded);
  });

  it('undoes a pause, and does not rerun an activity that was being canceled', () => {
    const rig = WorkflowRig.running([activity(1)]);
    rig.startAttempt();
    rig.answer([cancelStep(1)]);
    rig.request({ kind: 'pause' });
    reset(rig, { event: 4 });
    expect(rig.history.slice(4)).toMatchObject([
      { type: 'workflowResumed' },
      { type: 'activityFailed', canceled: true },
    ]);
  });

  it('answers an update only once, although its handler runs again', () => {
    const rig = WorkflowRig.running([{ type: 'updateAccepted', updateId: 'u', name: 'add', after: 1, time: T0 }]);
    rig.answer([{ type: 'updateCompleted', updateId: 'u', result: 1 }]);
    reset(rig, { event: 2 });
    rig.answer([{ type: 'updateCompleted', updateId: 'u', result: 2 }]);
    expect(rig.replies.get('u').value).toEqual({ result: 1 });
  });

  it('keeps the advice to continue as new where it was', () => {
    const rig = WorkflowRig.running([timer(1, 1), timer(2, 1), timer(3, 1)], {}, { limits: { historyEvents: 40 } });
    reset(rig, { event: 4 });
    expect(rig.state.crowdedAt).toBe(2);
  });
});

describe('a child that is pending at the cut', () => {
  function family() {
    const parent = WorkflowRig.running([child(1)]);
    const kid = new WorkflowRig({ id: 'kid' });
    parent.deliverTo(kid);
    kid.deliverTo(parent);
    return { parent, kid };
  }

  it('passes to the new run, through any number of resets', () => {
    const { parent, kid } = family();
    reset(parent, { event: 2 });
    reset(parent, { event: 3 });
    expect(parent.sent).toEqual([]);
    kid.conclude({ type: 'complete', result: 1 });
    kid.deliverTo(parent);
    expect(parent.types).toEqual(['workflowStarted', 'childRequested', 'childStarted', 'childCompleted']);
  });

  it('is stopped when the run that took it over closes', () => {
    const { parent, kid } = family();
    reset(parent, { event: 3 });
    parent.conclude({ type: 'complete' });
    parent.deliverTo(kid);
    expect(kid.state.status).toBe('TERMINATED');
  });

  it('keeps the outcome that it had', () => {
    const { parent, kid } = family();
    kid.conclude({ type: 'complete', result: 1 });
    kid.deliverTo(parent);
    parent.conclude({ type: 'fail', failure: BOOM });
    reset(parent, { event: 2 });
    expect(parent.last).toMatchObject({ type: 'childCompleted', result: 1 });
    expect(parent.state.stepCount).toBe(0);
  });

  it('with no known outcome is refused, naming an event that works', () => {
    const parent = WorkflowRig.running([timer(1, 1), child(2), child(3), cancelStep(2, true)]);
    parent.request({ kind: 'terminate' });
    const { problem } = reset(parent, { event: 5 });
    expect(problem).toMatchObject({ code: 'INVALID_REQUEST', details: { event: 2 } });
    expect(reset(parent, { event: problem.details.event }).stored).toBe(true);
  });
});
