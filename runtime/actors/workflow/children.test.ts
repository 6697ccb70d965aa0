import { describe, expect, it } from 'vitest';
import { BOOM, cancelStep, child, WorkflowRig } from '../../../test/actors/workflow-rig.js';

function family(fields, kid = new WorkflowRig({ id: 'kid' })) {
  const parent = WorkflowRig.running([child(1, fields)], { taskQueue: 'shop' });
  const exchange = () => {
    parent.deliverTo(kid);
    kid.deliverTo(parent);
  };
  exchange();
  return { parent, kid, exchange };
}

describe('a child', () => {
  it("starts on its parent's task queue, and reports when its chain ends", () => {
    const { parent, kid, exchange } = family({ input: 3, options: { retry: { initialInterval: 0 } } });
    expect(kid.history[0]).toMatchObject({
      input: 3,
      taskQueue: 'shop',
      parent: { runId: parent.state.runId, seq: 1 },
    });
    expect(parent.last).toMatchObject({ type: 'childStarted', workflowId: 'kid', runId: kid.state.runId });
    kid.conclude({ type: 'fail', failure: BOOM });
    kid.conclude({ type: 'continueAsNew', unread: [] });
    kid.request({ kind: 'reset' });
    expect(kid.sent).toEqual([]);
    kid.conclude({ type: 'complete', result: 9 });
    exchange();
    expect(parent.last).toMatchObject({ type: 'childCompleted', seq: 1, result: 9 });
  });

  it('reports how it was ended from outside', () => {
    const { parent, kid, exchange } = family();
    kid.start({ idConflict: 'terminate' });
    exchange();
    expect(parent.last).toMatchObject({ type: 'childFailed', status: 'TERMINATED', failure: { code: 'TERMINATED' } });
  });

  it.each([undefined, 'useExisting'])(
    'with a taken id (idConflict %s) fails, and the stranger is spared',
    (idConflict) => {
      const stranger = WorkflowRig.running([], {}, { id: 'kid' });
      const parent = WorkflowRig.running([child(1, { options: { idConflict } }), cancelStep(1)]);
      parent.deliverTo(stranger);
      stranger.deliverTo(parent);
      expect(parent.last).toMatchObject({
        type: 'childFailed',
        failure: { name: 'Refusal', code: 'WORKFLOW_ALREADY_STARTED' },
      });
      expect(parent.last.status).toBeUndefined();
      expect(stranger.types).toEqual(['workflowStarted']);
    },
  );

  it('cannot replace its own parent', () => {
    const rig = WorkflowRig.running([child(1, { workflowId: 'order', options: { idConflict: 'terminate' } })]);
    rig.deliverTo(rig);
    rig.deliverTo(rig);
    expect([rig.state.status, rig.last.type]).toEqual(['RUNNING', 'childFailed']);
  });

  it('is asked to cancel, and reports its own outcome', () => {
    const { parent, kid, exchange } = family();
    parent.answer([cancelStep(1)]);
    exchange();
    expect(kid.last.type).toBe('cancelRequested');
    kid.conclude({ type: 'cancel' });
    exchange();
    expect(parent.last).toMatchObject({ type: 'childFailed', status: 'CANCELED' });
  });

  it('that is abandoned reports nothing', () => {
    const { parent, kid, exchange } = family();
    parent.answer([cancelStep(1, true)]);
    kid.conclude({ type: 'complete' });
    exchange();
    expect([parent.last.type, parent.needsTask, parent.state.stepCount]).toEqual(['stepCanceled', false, 0]);
  });

  it("never reports to a later run's step of the same number", () => {
    const { parent, kid, exchange } = family({ parentClose: 'abandon' });
    parent.conclude({ type: 'continueAsNew', unread: [] });
    parent.answer([child(1, { workflowId: 'other' })]);
    kid.conclude({ type: 'complete' });
    exchange();
    expect(parent.last.type).toBe('childRequested');
  });
});

describe.each([
  ['completes', (rig) => rig.conclude({ type: 'complete' })],
  ['continues as new', (rig) => rig.conclude({ type: 'continueAsNew', unread: [] })],
  ['is terminated', (rig) => rig.request({ kind: 'terminate' })],
  ['is reset', (rig) => rig.request({ kind: 'reset' })],
])('when the parent %s', (_, close) => {
  it.each([
    [undefined, 'workflowTerminated'],
    ['cancel', 'cancelRequested'],
    ['abandon', 'workflowStarted'],
  ])('policy %s leaves the latest run of the child at %s', (parentClose, type) => {
    const { parent, kid, exchange } = family({ parentClose });
    kid.conclude({ type: 'continueAsNew', unread: [] });
    close(parent);
    exchange();
    expect(kid.last.type).toBe(type);
  });
});

describe('messages to another workflow', () => {
  const messages = [
    { type: 'signalSent', seq: 1, workflowId: 'peer', name: 'ping', input: 1 },
    { type: 'cancelSent', seq: 2, workflowId: 'peer', reason: 'enough' },
  ];

  function send(peer) {
    const sender = WorkflowRig.running(messages);
    sender.deliverTo(peer);
    peer.deliverTo(sender);
    expect(sender.state.stepCount).toBe(0);
    return sender.history.slice(3).map(({ type, failure }) => failure?.code ?? type);
  }

  it('are confirmed, or fail with the refusal', () => {
    const peer = new WorkflowRig({ id: 'peer' });
    expect(send(peer)).toEqual(['WORKFLOW_NOT_FOUND', 'WORKFLOW_NOT_FOUND']);
    peer.start();
    expect(send(peer)).toEqual(['messageDelivered', 'messageDelivered']);
    expect(peer.history.slice(1)).toMatchObject([{ name: 'ping', input: 1 }, { reason: 'enough' }]);
    peer.conclude({ type: 'complete' });
    expect(send(peer)).toEqual(['WORKFLOW_CLOSED', 'WORKFLOW_CLOSED']);
  });
});
