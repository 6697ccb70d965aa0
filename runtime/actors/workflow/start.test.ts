import { describe, expect, it } from 'vitest';
import { BOOM, RETENTION, refused, T0, WorkflowRig } from '../../../test/actors/workflow-rig.js';

describe('starting', () => {
  it('records the start, stores the reply and asks for a task', () => {
    const rig = new WorkflowRig();
    const reply = rig.start({ input: { item: 'laptop' } });
    expect(reply).toEqual({ value: { id: 'order', runId: rig.state.runId, started: true }, stored: true });
    expect(rig.history).toMatchObject([
      { index: 0, at: T0, taskQueue: 'default', attempt: 1, input: { item: 'laptop' } },
    ]);
    expect(rig.needsTask).toBe(true);
  });

  it('derives the run id from the request and the run before it', () => {
    const [a, b, c] = [new WorkflowRig(), new WorkflowRig(), new WorkflowRig()];
    const first = a.start({ requestId: 'one' }).value.runId;
    expect(first).toMatch(/^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/);
    expect(b.start({ requestId: 'one' }).value.runId).toBe(first);
    expect(c.start({ requestId: 'two' }).value.runId).not.toBe(first);
    c.conclude({ type: 'complete' });
    expect(c.start({ requestId: 'one' }).value.runId).not.toBe(first);
  });

  it('refuses a taken id for good, naming the run', () => {
    const rig = WorkflowRig.running();
    const reply = rig.start();
    expect(reply).toMatchObject(refused('WORKFLOW_ALREADY_STARTED', true));
    expect(reply.problem.details).toMatchObject({ workflowId: 'order', runId: rig.state.runId });
  });

  it('uses or replaces an open run when asked to', () => {
    const rig = WorkflowRig.running();
    const { runId } = rig.state;
    expect(rig.start({ idConflict: 'useExisting' }).value).toEqual({ id: 'order', runId, started: false });
    expect(rig.start({ idConflict: 'terminate', idReuse: 'reject' })).toMatchObject(
      refused('WORKFLOW_ALREADY_STARTED', true),
    );
    expect(rig.state).toMatchObject({ runId, status: 'RUNNING' });
    expect(rig.start({ idConflict: 'terminate' }).value.started).toBe(true);
    expect(rig.closedRuns.get(runId)).toMatchObject({ status: 'TERMINATED', nextRunId: undefined });
    expect(rig.state.firstRunId).toBe(rig.state.runId);
  });

  it.each([
    [undefined, 'complete', true],
    ['allowFailed', 'complete', false],
    ['allowFailed', 'fail', true],
    ['allowFailed', 'cancel', true],
    ['reject', 'fail', false],
  ])('with idReuse %s after %s, starts: %s', (idReuse, type, starts) => {
    const rig = WorkflowRig.running();
    rig.conclude({ type, failure: BOOM });
    expect(rig.start({ idReuse }).problem?.code).toBe(starts ? undefined : 'WORKFLOW_ALREADY_STARTED');
  });

  it('gives the signal of a start to the new run, or to the open one', () => {
    const rig = new WorkflowRig();
    expect(rig.start({ signal: { name: 'add', input: 1 } }).value.started).toBe(true);
    expect(rig.start({ signal: { name: 'add', input: 2 } }).value.started).toBe(false);
    expect(rig.history.slice(1).map(({ input }) => input)).toEqual([1, 2]);
  });

  it('holds a delayed run back, and counts its timeouts from when it begins', () => {
    const rig = new WorkflowRig();
    rig.start({ delay: 5000, runTimeout: 100, executionTimeout: 200 });
    rig.signal(1);
    rig.advance(4999);
    expect(rig.needsTask).toBe(false);
    rig.advance(1);
    expect(rig.needsTask).toBe(true);
    expect(rig.nextWake).toBe(T0 + 5100);
    expect(rig.history[0].executionDeadline).toBe(T0 + 5200);
  });
});

describe('addressing a run', () => {
  it.each(['signal', 'update', 'cancel', 'terminate', 'pause', 'resume'])('%s needs an open run', (kind) => {
    const rig = new WorkflowRig();
    expect(rig.request({ kind, name: 'x' })).toMatchObject(refused('WORKFLOW_NOT_FOUND'));
    const { runId } = rig.start().value;
    rig.conclude({ type: 'complete' });
    expect(rig.request({ kind, name: 'x' })).toMatchObject(refused('WORKFLOW_CLOSED'));
    rig.start();
    expect(rig.request({ kind, name: 'x', runId })).toMatchObject(refused('WORKFLOW_CLOSED'));
    expect(rig.types).toEqual(['workflowStarted']);
  });
});

describe('retention', () => {
  it('is stated by the ending, and expires only a closed run', () => {
    const rig = WorkflowRig.running();
    expect(rig.step({ kind: 'expire', runId: rig.state.runId, at: T0 + RETENTION })).toEqual([]);
    rig.conclude({ type: 'complete', result: 7 });
    expect(rig.last).toMatchObject({ type: 'workflowCompleted', result: 7, expiresAt: T0 + RETENTION });
    rig.step({ kind: 'expire', runId: rig.state.runId, at: T0 + RETENTION });
    expect(rig.state).toBeUndefined();
  });
});
