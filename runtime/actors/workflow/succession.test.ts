import { describe, expect, it } from 'vitest';
import { BOOM, T0, WorkflowRig } from '../../../test/actors/workflow-rig.js';

const fail = { type: 'fail', failure: BOOM };

describe('continue-as-new', () => {
  it('carries over all that outlives a run', () => {
    const remarks = [
      { type: 'statePublished', state: 'month 1' },
      { type: 'attributesSet', values: { b: 2 } },
    ];
    const rig = WorkflowRig.running(remarks, { attributes: { a: 1 }, executionTimeout: 5000, taskQueue: 'shop' });
    const { runId } = rig.state;
    rig.signal(1);
    const through = rig.history.length;
    rig.signal(2);
    rig.request({ kind: 'cancel', reason: 'stop' });
    rig.request({ kind: 'pause' });
    rig.advance(100);
    rig.conclude(
      { type: 'continueAsNew', input: 'next', unread: [{ name: 'ping', input: 1 }] },
      { through, unread: 1 },
    );

    expect(rig.histories.get(runId).at(-1)).toMatchObject({ nextRunId: rig.state.runId, unreadSignals: undefined });
    expect(rig.closedRuns.get(runId)).toMatchObject({ status: 'CONTINUED_AS_NEW' });
    expect(rig.history).toMatchObject([
      { input: 'next', firstRunId: runId, previousRunId: runId, taskQueue: 'shop', executionDeadline: T0 + 5000 },
      { type: 'signalReceived', input: 1 },
      { type: 'signalReceived', input: 2 },
      { type: 'cancelRequested', reason: 'stop' },
      { type: 'workflowPaused' },
    ]);
    expect(rig.summary()).toMatchObject({ state: 'month 1', attributes: { a: 1, b: 2 }, paused: true });
  });

  it('hands each of 1,000 steady signals to exactly one run', () => {
    const rig = WorkflowRig.running([], {}, { checked: false });
    const handled = [];
    let sent = 0;
    while (handled.length < 1000) {
      const through = rig.history.length;
      const [first, ...unread] = rig.history.filter(({ type }) => type === 'signalReceived');
      if (first) handled.push(first.input);
      for (let burst = 0; burst < 2 && sent < 1000 && unread.length < 5; burst++) rig.signal(sent++);
      rig.conclude({ type: 'continueAsNew', unread }, { through });
    }
    expect(handled).toEqual(Array.from({ length: 1000 }, (_, index) => index));
  });
});

describe('a workflow retry', () => {
  it('starts the next attempt after the backoff, with the input and the unseen signals', () => {
    const rig = new WorkflowRig();
    const { runId } = rig.start({ input: 'x', headers: { trace: 't' }, retry: { maxAttempts: 2 } }).value;
    rig.signal('late');
    rig.conclude(fail, { through: 1 });
    expect(rig.closedRuns.get(runId)).toMatchObject({ status: 'FAILED', failure: BOOM, nextRunId: rig.state.runId });
    expect(rig.history).toMatchObject([
      { attempt: 2, input: 'x', headers: { trace: 't' }, startAt: T0 + 1000 },
      { input: 'late' },
    ]);
    expect(rig.summary().waiting).toMatchObject([{ for: 'start', message: expect.stringContaining('boom') }]);
    rig.advance(1000);
    rig.conclude(fail);
    expect(rig.state).toMatchObject({ status: 'FAILED', attempt: 2, nextRunId: undefined });
  });

  it.each([
    ['without a policy', {}],
    ['for a listed error', { retry: { nonRetryable: ['Error'] } }],
    ['past the execution deadline', { retry: {}, executionTimeout: 1000 }],
    ['after a cancel', { retry: {} }, 'cancel'],
  ])('is not made %s', (_, start, kind = 'resume') => {
    const rig = WorkflowRig.running([], start);
    rig.request({ kind });
    rig.conclude(fail);
    expect(rig.state).toMatchObject({ status: 'FAILED', attempt: 1 });
  });

  it('follows a run timeout, until the execution times out', () => {
    const rig = WorkflowRig.running([], { retry: { initialInterval: 10 }, runTimeout: 100, executionTimeout: 150 });
    const { runId } = rig.state;
    rig.advance(100);
    expect(rig.closedRuns.get(runId)).toMatchObject({ status: 'TIMED_OUT', nextRunId: rig.state.runId });
    rig.advance(50);
    expect(rig.state).toMatchObject({ status: 'TIMED_OUT', attempt: 2, nextRunId: undefined });
    expect(rig.state.failure).toMatchObject({
      name: 'TimeoutFailure',
      details: { timeout: 'execution' },
      cause: { details: { timeout: 'run' } },
    });
  });
});
