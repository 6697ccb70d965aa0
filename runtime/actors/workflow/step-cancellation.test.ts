import { describe, expect, it } from 'vitest';
import { activity, BOOM, cancelStep, timer, WorkflowRig } from '../../../test/actors/workflow-rig.js';
import { workflowActor } from './index.js';

describe('canceling a step', () => {
  it('ends a timer with no further event', () => {
    const rig = WorkflowRig.running([timer(1, 100), cancelStep(1)]);
    expect([rig.nextWake, rig.needsTask]).toEqual([undefined, false]);
  });

  it('does nothing to a step that has ended meanwhile', () => {
    const rig = WorkflowRig.running([timer(1, 100), timer(2, 200)]);
    const through = rig.history.length;
    rig.advance(100);
    rig.answer([cancelStep(1)], { through });
    expect([rig.state.stepCount, rig.needsTask]).toEqual([1, true]);
  });

  it('fails an activity that is not running', () => {
    const rig = WorkflowRig.running([activity(1)]);
    rig.failAttempt();
    rig.answer([cancelStep(1)]);
    expect(rig.last).toMatchObject({ canceled: true, failure: { name: 'CanceledFailure', code: 'CANCELED' } });
    expect([rig.nextWake, rig.needsTask]).toEqual([undefined, true]);
  });

  it.each([
    [
      { kind: 'attemptEnded', outcome: { outcome: 'completed', result: 1 } },
      { type: 'activityCompleted', result: 1 },
    ],
    [
      { kind: 'attemptEnded', outcome: { outcome: 'failed', failure: BOOM } },
      { canceled: true, failure: BOOM },
    ],
    [{ kind: 'attemptEnded', outcome: { outcome: 'deferred' } }, { canceled: true }],
    [{ kind: 'attemptLost', arrived: false }, { canceled: true }],
    [{ kind: 'attemptLost', arrived: true }, { canceled: true }],
  ])('aborts a running activity, which ends with %j', (input, outcome) => {
    const rig = WorkflowRig.running([activity(1)]);
    rig.startAttempt();
    rig.answer([cancelStep(1)]);
    expect([rig.aborted[0].reason, rig.running]).toEqual(['canceled', [1]]);
    expect(workflowActor.runningAttempt(rig.state, 1)).toMatchObject({ worker: 'w1', canceled: true });
    rig.step({ seq: 1, ...input });
    expect(workflowActor.runningAttempt(rig.state, 1)).toBeUndefined();
    expect(rig.last).toMatchObject(outcome);
    expect(rig.state.stepCount).toBe(0);
  });

  it('stops waiting for abandoned activities', () => {
    const rig = WorkflowRig.running([activity(1), activity(2)]);
    rig.startAttempt(1);
    rig.answer([cancelStep(1, true), cancelStep(2, true)]);
    expect(rig.aborted).toMatchObject([{ seq: 1, reason: 'canceled' }]);
    expect([rig.running, rig.ready, rig.needsTask]).toEqual([[], [], false]);
  });
});
