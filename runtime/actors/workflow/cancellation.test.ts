import { describe, expect, it } from 'vitest';
import { activity, BOOM, refused, T0, timer, WorkflowRig } from '../../../test/actors/workflow-rig.js';

describe('cancel', () => {
  it('asks the function once, and succeeds again afterwards', () => {
    const rig = WorkflowRig.running([timer(1, 100)]);
    const done = { value: { id: 'order', runId: rig.state.runId }, stored: true };
    expect(rig.request({ kind: 'cancel', reason: 'no stock' })).toEqual(done);
    expect(rig.request({ kind: 'cancel', reason: 'again' })).toEqual(done);
    expect(rig.types).toEqual(['workflowStarted', 'timerStarted', 'cancelRequested']);
    rig.conclude({ type: 'cancel' });
    expect(rig.summary()).toMatchObject({ status: 'CANCELED', failure: { name: 'CanceledFailure', code: 'CANCELED' } });
    expect(rig.state.failure.message).toContain('no stock');
    expect(rig.request({ kind: 'cancel' })).toEqual(done);
    expect(rig.request({ kind: 'terminate' })).toMatchObject(refused('WORKFLOW_CLOSED'));
  });

  it.each([
    ['delayed', (rig) => rig.start({ delay: 1000 })],
    ['blocked from its start', (rig) => [rig.start(), rig.block()]],
    ['between attempts', (rig) => [rig.start({ retry: {} }), rig.conclude({ type: 'fail', failure: BOOM })]],
  ])('closes a run that is %s at once', (_, prepare) => {
    const rig = new WorkflowRig();
    prepare(rig);
    rig.request({ kind: 'cancel' });
    expect([rig.state.status, rig.nextWake]).toEqual(['CANCELED', undefined]);
  });

  it('lets a paused or blocked function run, to clean up', () => {
    const rig = WorkflowRig.running([activity(1)]);
    rig.block();
    rig.request({ kind: 'pause' });
    rig.request({ kind: 'cancel' });
    expect(rig.summary()).toMatchObject({
      status: 'RUNNING',
      cancelRequested: true,
      paused: undefined,
      blocked: undefined,
    });
    expect(rig.needsTask).toBe(true);
  });
});

describe('terminate', () => {
  it('closes at once, aborts what runs, and succeeds again', () => {
    const rig = WorkflowRig.running([activity(1), activity(2), timer(3, 10)]);
    rig.startAttempt(1);
    rig.request({ kind: 'terminate', reason: 'stuck' });
    expect(rig.state.failure).toMatchObject({ name: 'TerminatedFailure', code: 'TERMINATED' });
    expect(rig.aborted).toMatchObject([{ seq: 1, reason: 'runEnded' }]);
    expect([rig.running, rig.ready, rig.nextWake, rig.needsTask]).toEqual([[], [], undefined, false]);
    expect(rig.request({ kind: 'terminate' }).stored).toBe(true);
  });
});

describe('pause', () => {
  it('stops tasks and new attempts, but not timers or running attempts', () => {
    const rig = WorkflowRig.running([activity(1), activity(2), timer(3, 10)]);
    rig.startAttempt(1);
    rig.request({ kind: 'pause' });
    rig.request({ kind: 'pause' });
    rig.startAttempt(2);
    rig.advance(10);
    rig.endAttempt({ outcome: 'completed' });
    expect([rig.needsTask, rig.ready, rig.dispatched.length]).toEqual([false, [], 1]);
    rig.request({ kind: 'resume' });
    expect(rig.request({ kind: 'resume' }).stored).toBe(true);
    expect(rig.types.slice(4)).toEqual(['workflowPaused', 'timerFired', 'activityCompleted', 'workflowResumed']);
    expect([rig.needsTask, rig.ready]).toEqual([true, [2]]);
  });

  it('holds back a local activity that an answer in flight asks for', () => {
    const rig = new WorkflowRig();
    rig.start();
    rig.request({ kind: 'pause' });
    rig.answer([activity(1, undefined, { local: true })], { through: 1 });
    expect(rig.dispatched).toEqual([]);
    rig.request({ kind: 'resume' });
    expect(rig.needsTask).toBe(true);
  });

  it('does not count as waiting for a worker', () => {
    const rig = WorkflowRig.running([activity(1, { scheduleToStartTimeout: 100 })]);
    rig.request({ kind: 'pause' });
    expect(rig.advance(500)).toEqual([]);
    rig.request({ kind: 'resume' });
    expect(rig.nextWake).toBe(T0 + 600);
  });

  it('is not needed for resume to give blocked code another try', () => {
    const rig = WorkflowRig.running();
    rig.block();
    rig.request({ kind: 'resume' });
    expect([rig.state.blocked, rig.needsTask]).toEqual([undefined, true]);
  });
});
