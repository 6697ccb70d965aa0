import { describe, expect, it } from 'vitest';
import { BOOM, refused, T0, timer, WorkflowRig } from '../../../test/actors/workflow-rig.js';

const reset = (rig, fields) => rig.request({ kind: 'reset', ...fields });
const accepted = (updateId, after) => ({
  type: 'updateAccepted',
  updateId,
  name: 'plan',
  input: updateId,
  after,
  time: T0,
});
const completed = (updateId, outcome = { result: 'done' }) => ({ type: 'updateCompleted', updateId, ...outcome });
const messages = (rig) => rig.history.slice(1).map(({ type, input, reason }) => `${type} ${input ?? reason}`);

describe('a reset', () => {
  it('repeats signals, updates and a cancel in the order in which the function met them', () => {
    const rig = WorkflowRig.running([timer(1, 5000)]);
    rig.signal('first');
    const through = rig.history.length;
    rig.signal('while the handler ran');
    rig.answer([accepted('pro', through), completed('pro')], { through });
    rig.request({ kind: 'cancel', reason: 'stop' });
    const { runId } = rig.state;
    const expected = [
      'signalReceived first',
      'updateRepeated pro',
      'signalReceived while the handler ran',
      'cancelRequested stop',
    ];
    reset(rig);
    expect(messages(rig)).toEqual(expected);
    expect(rig.histories.get(runId).at(-1).unreadSignals).toBeUndefined();

    rig.answer([accepted('pro', 3), completed('pro', { failure: BOOM })]);
    reset(rig);
    expect(messages(rig)).toEqual(expected);
    expect(rig.replies.get('pro').value).toEqual({ result: 'done' });
  });

  it('repeats neither an update whose caller was told of a failure, nor the cancel of a closed run', () => {
    const rig = WorkflowRig.running([
      accepted('failed', 1),
      completed('failed', { failure: BOOM }),
      accepted('cut', 1),
    ]);
    rig.request({ kind: 'cancel' });
    rig.conclude({ type: 'cancel' });
    reset(rig);
    expect(rig.types).toEqual(['workflowStarted']);
  });

  it.each([1, 2])('to event %i lets the new run answer an update that was under way', (event) => {
    const rig = WorkflowRig.running([accepted('pro', 1)]);
    reset(rig, { event });
    rig.request({ kind: 'update', requestId: 'pro', name: 'plan' });
    expect([rig.replies.get('pro'), rig.proposed]).toEqual([undefined, []]);
    rig.answer([...(event === 1 ? [accepted('pro', 2)] : []), completed('pro')]);
    expect([rig.replies.get('pro').value, rig.state.updates]).toEqual([{ result: 'done' }, []]);
  });

  it('that would repeat an update is refused while older nodes could not read that', () => {
    const rig = WorkflowRig.running([accepted('pro', 1), completed('pro')], {}, { hasOlderNodes: true });
    expect(reset(rig)).toMatchObject(refused('INVALID_REQUEST'));
    expect(reset(rig, { event: 3 }).stored).toBe(true);
  });
});
