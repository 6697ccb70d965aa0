import { describe, expect, it } from 'vitest';
import { activity, BOOM, refused, timer, WorkflowRig } from '../../../test/actors/workflow-rig.js';

const accepted = (updateId) => ({ type: 'updateAccepted', updateId, name: 'add', after: 1, time: 0 });
const update = (rig, requestId) => rig.request({ kind: 'update', name: 'add', input: 1, requestId });

describe('an answer', () => {
  it('leaves a task to do only if an input came meanwhile', () => {
    const rig = new WorkflowRig();
    rig.start();
    rig.signal(1);
    rig.answer([timer(1, 10)], { through: 1 });
    expect([rig.state.processed, rig.needsTask]).toEqual([1, true]);
    rig.answer([{ type: 'patchMarked', id: 'v2' }]);
    expect(rig.needsTask).toBe(false);
  });

  it('records nothing if it holds only rejections and query results', () => {
    const rig = WorkflowRig.running([timer(1, 10)]);
    update(rig, 'u1');
    const rejectedUpdates = [{ updateId: 'u1', failure: BOOM }];
    expect(rig.answer([], { rejectedUpdates, queries: [{ queryId: 'q' }] })).toEqual([]);
    expect(rig.replies.get('u1')).toMatchObject({ problem: { code: 'UPDATE_REJECTED', failure: BOOM }, stored: false });
  });

  it('does not start a pending step a second time', () => {
    const rig = WorkflowRig.running([activity(1)]);
    rig.startAttempt();
    rig.answer([activity(1)]);
    expect([rig.history.length, rig.ready, rig.state.stepCount]).toEqual([2, [], 1]);
  });

  it('is ignored once the run has closed', () => {
    const rig = WorkflowRig.running();
    rig.request({ kind: 'terminate' });
    expect([rig.answer([activity(1)]), rig.block()]).toEqual([[], []]);
  });

  it('clears a block, even one that no input caused', () => {
    const rig = WorkflowRig.running();
    rig.block();
    expect([rig.summary().blocked, rig.needsTask]).toEqual(['TypeError: x is not a function', true]);
    rig.answer();
    expect([rig.summary().blocked, rig.needsTask]).toEqual([undefined, false]);
  });
});

describe('a block that comes between tasks', () => {
  function caughtLate() {
    const rig = WorkflowRig.running([timer(1, 10)]);
    rig.advance(10);
    rig.signal(1);
    rig.answer([{ type: 'statePublished', state: 1 }]);
    rig.step({ kind: 'blocked', worker: 'w1', failure: BOOM, late: true });
    return rig;
  }

  it('lets fixed code add steps from the newest one on, which another block does not', () => {
    expect(caughtLate().state.processed).toBe(0);
    const rig = WorkflowRig.running([timer(1, 10)]);
    rig.block();
    expect(rig.state.processed).toBe(1);
  });

  it('still leaves a cancel to the function, which has steps to undo', () => {
    const rig = caughtLate();
    rig.request({ kind: 'cancel' });
    expect([rig.state.status, rig.needsTask]).toEqual(['RUNNING', true]);
  });

  it('lets a reset ask again for the step that the fix added', () => {
    const rig = caughtLate();
    rig.answer([{ ...activity(2), cause: 2 }]);
    rig.request({ kind: 'reset', event: 4 });
    expect(rig.state.processed).toBe(2);
  });
});

describe('a signal that comes during the last task', () => {
  function closing() {
    const rig = new WorkflowRig();
    rig.start();
    rig.signal('late');
    rig.answer([{ type: 'statePublished', state: 'done' }], { through: 1, conclusion: { type: 'complete' } });
    return rig;
  }

  it('is given to the function before the run closes, while later ones are refused', () => {
    const rig = closing();
    expect([rig.state.status, rig.summary().state, rig.needsTask]).toEqual(['RUNNING', 'done', true]);
    expect(rig.signal('later')).toMatchObject(refused('WORKFLOW_CLOSED'));
    rig.conclude({ type: 'complete' }, { unread: 1 });
    expect(rig.last).toMatchObject({ type: 'workflowCompleted', unreadSignals: 1 });
  });

  it('reopens the run to signals if its handler goes on working', () => {
    const rig = closing();
    rig.answer([activity(1)]);
    expect(rig.signal('later').stored).toBe(true);
  });

  it('makes a signal-with-start come again, to start the next run', () => {
    const rig = closing();
    const request = { requestId: 'r', signal: { name: 'ping' } };
    expect(rig.start(request)).toMatchObject(refused('UNAVAILABLE'));
    rig.conclude({ type: 'complete' });
    expect(rig.start(request).value.started).toBe(true);
  });
});

describe('an update', () => {
  it('is offered until it is accepted, and answered when it completes', () => {
    const rig = WorkflowRig.running();
    const recorded = rig.recorded.length;
    expect(update(rig, '__proto__')).toBeUndefined();
    expect(rig.recorded).toHaveLength(recorded);
    rig.answer([accepted('__proto__')]);
    expect(update(rig, '__proto__')).toBeUndefined();
    expect(rig.proposed).toEqual([{ updateId: '__proto__', name: 'add', input: 1 }]);
    rig.answer([{ type: 'updateCompleted', updateId: '__proto__', result: 2 }]);
    expect(rig.replies.get('__proto__')).toEqual({ value: { result: 2 }, stored: true });
  });

  it('keeps its own outcome when it ends in the answer that rolls the run over', () => {
    const rig = WorkflowRig.running();
    const decisions = [accepted('a'), accepted('b'), { type: 'updateCompleted', updateId: 'a', failure: BOOM }];
    rig.answer(decisions, { conclusion: { type: 'continueAsNew', unread: [] } });
    expect(rig.replies.get('a')).toMatchObject({ problem: { code: 'UPDATE_FAILED', failure: BOOM }, stored: true });
    expect(rig.replies.get('b')).toMatchObject(refused('WORKFLOW_CLOSED', true));
  });

  it('is refused by a blocked run, unless it is running already', () => {
    const rig = WorkflowRig.running([accepted('a')]);
    rig.block();
    expect(update(rig, 'a')).toBeUndefined();
    expect(update(rig, 'b')).toMatchObject(refused('WORKFLOW_BLOCKED'));
  });
});
