import { describe, expect, it } from 'vitest';
import { activityToken, parseActivityToken } from '../../../sdk/protocol/token.js';
import { activity, BOOM, cancelStep, refused, WorkflowRig } from '../../../test/actors/workflow-rig.js';

function deferred(options, report = true) {
  const rig = WorkflowRig.running([activity(1, options), activity(2)]);
  const { workflowId, runId, secret } = rig.startAttempt();
  if (report) rig.endAttempt({ outcome: 'deferred' });
  const claims = parseActivityToken(activityToken(workflowId, runId, 1, secret));
  return { rig, claims, send: (kind, fields) => rig.request({ kind, claims, ...fields }) };
}

describe('completion by token', () => {
  it.each([true, false])('completes once (deferral reported: %s)', (report) => {
    const { rig, send } = deferred(undefined, report);
    expect(rig.running).toEqual(report ? [] : [1]);
    expect(send('completeActivity', { result: 'paid' })).toEqual({ value: {}, stored: true });
    expect(rig.last).toMatchObject({ type: 'activityCompleted', seq: 1, result: 'paid' });
    expect(rig.endAttempt({ outcome: 'deferred' })).toEqual([]);
    expect(send('completeActivity')).toMatchObject(refused('ACTIVITY_NOT_FOUND'));
  });

  it.each(['completeActivity', 'failActivity', 'heartbeatActivity'])('%s refuses a wrong token', (kind) => {
    const { rig, claims } = deferred();
    const recorded = rig.recorded.length;
    for (const wrong of [{ proof: 'guess' }, { seq: 2 }, { runId: 'other' }]) {
      expect(rig.request({ kind, claims: { ...claims, ...wrong }, failure: BOOM })).toMatchObject(
        refused('ACTIVITY_NOT_FOUND'),
      );
    }
    expect(rig.recorded).toHaveLength(recorded);
    expect(new WorkflowRig().request({ kind, claims })).toMatchObject(refused('ACTIVITY_NOT_FOUND'));
  });

  it('fails an attempt once, and the token still completes the activity', () => {
    const { rig, send } = deferred();
    send('failActivity', { failure: BOOM });
    send('failActivity', { failure: BOOM });
    expect(rig.describe().activities[0]).toMatchObject({ status: 'RETRYING', attempt: 2 });
    send('completeActivity');
    expect(rig.last).toMatchObject({ type: 'activityCompleted', attempt: 1 });
  });

  it('ends the activity between attempts with a failure that rules out a retry', () => {
    const { rig, send } = deferred({ startToCloseTimeout: 10 });
    rig.advance(10);
    send('failActivity', { failure: { ...BOOM, nonRetryable: true } });
    expect(rig.last).toMatchObject({ type: 'activityFailed', failure: BOOM });
  });

  it('is kept alive by heartbeats, which tell of a cancellation', () => {
    const { rig, send } = deferred({ heartbeatTimeout: 100 });
    rig.advance(60);
    expect(send('heartbeatActivity', { details: 1 })).toEqual({ value: { canceled: false }, stored: false });
    expect(rig.advance(60)).toEqual([]);
    rig.answer([cancelStep(1)]);
    expect(rig.last).toMatchObject({ type: 'activityFailed', canceled: true });
    expect(send('heartbeatActivity').value).toEqual({ canceled: true });
  });
});
