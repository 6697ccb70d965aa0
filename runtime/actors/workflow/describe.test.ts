import { describe, expect, it } from 'vitest';
import { activity, BOOM, cancelStep, child, T0, timer, WorkflowRig } from '../../../test/actors/workflow-rig.js';

const noWorker = () => false;
const ADVICE = 'Check both names, or start a worker that has it.';

describe('a summary', () => {
  it('names the type and task queue that lack a worker', () => {
    const rig = new WorkflowRig();
    rig.start({ taskQueue: 'shop' });
    expect(rig.summary().waiting).toEqual([]);
    expect(rig.summary(noWorker).waiting).toEqual([
      { for: 'worker', message: `No worker on task queue "shop" has registered the workflow "checkout". ${ADVICE}` },
    ]);
    rig.answer([activity(1, { taskQueue: 'bank' }), activity(2, { taskQueue: 'bank' })]);
    expect(rig.summary(noWorker).waiting.filter((wait) => wait.for === 'worker')).toEqual([
      { for: 'worker', message: `No worker on task queue "bank" has registered the activity "charge". ${ADVICE}` },
    ]);
  });

  it('points to signals that the function has passed over', () => {
    const rig = new WorkflowRig();
    rig.start();
    rig.answer([], { awaiting: ['approval'] });
    rig.request({ kind: 'signal', name: 'aproval' });
    expect(rig.summary().waiting).toEqual([{ for: 'signal', message: 'Waiting for signal "approval".' }]);
    rig.answer([], { awaiting: ['approval'], unread: 1 });
    expect(rig.summary().waiting[0].message).toContain('Unread signals with other names: 1.');
  });

  it('lists what the run waits for, the most pressing first', () => {
    const rig = new WorkflowRig();
    rig.start();
    rig.answer([timer(1, 9000), child(2), activity(3), activity(4)], { awaiting: ['approval'] });
    rig.failAttempt(BOOM, 4);
    rig.request({ kind: 'pause', reason: 'bad data' });
    expect(rig.summary().waiting).toEqual([
      { for: 'resume', message: expect.stringContaining('bad data') },
      { for: 'retry', message: expect.stringMatching(/"charge".*attempt 2.*Error: boom/), until: T0 + 1000 },
      { for: 'activity', message: expect.stringContaining('"charge"') },
      { for: 'child', message: expect.stringContaining('"kid"') },
      { for: 'signal', message: expect.stringContaining('"approval"') },
      { for: 'timer', message: expect.stringContaining('2030-01-01T00:00:09'), until: T0 + 9000 },
    ]);
    rig.request({ kind: 'terminate' });
    expect(rig.summary(noWorker).waiting).toEqual([]);
  });

  it('stays small for any number of steps and any error', () => {
    const steps = Array.from({ length: 100 }, (_, n) => [activity(2 * n + 1), timer(2 * n + 2, 1e18 - n * 1e15)]);
    const rig = WorkflowRig.running(steps.flat());
    rig.failAttempt({ name: 'Error', message: '😀'.repeat(50_000) });
    const { waiting } = rig.summary();
    expect(waiting).toContainEqual({ for: 'activity', message: 'And 96 more activities.' });
    expect(JSON.stringify(waiting).length).toBeLessThan(1500);
    expect(waiting[0].message.isWellFormed()).toBe(true);
  });

  it('shows attributes under any key, and drops those set to null', () => {
    const values = JSON.parse('{"__proto__":"x","constructor":1,"a":null}');
    const rig = WorkflowRig.running([{ type: 'attributesSet', values }], { attributes: { a: 1, b: false } });
    expect(JSON.stringify(rig.summary().attributes)).toBe('{"b":false,"__proto__":"x","constructor":1}');
  });
});

describe('a description', () => {
  function busy() {
    const once = { retry: { maxAttempts: 1 } };
    const steps = [activity(1, undefined, { input: 'in' }), activity(2, once), ...[3, 4, 5, 6].map((n) => activity(n))];
    const rig = WorkflowRig.running(steps, { input: 'order' });
    rig.startAttempt(1);
    rig.endAttempt({ outcome: 'completed', result: 'out' }, 1);
    rig.failAttempt(BOOM, 2);
    rig.failAttempt(BOOM, 3);
    rig.startAttempt(4);
    rig.answer([cancelStep(5)]);
    return rig;
  }

  it('shows each activity', () => {
    expect(busy().describe()).toMatchObject({
      input: 'order',
      activitiesTruncated: undefined,
      activities: [
        { status: 'COMPLETED', name: 'charge', taskQueue: 'default', input: 'in', result: 'out', closedAt: T0 },
        { status: 'FAILED', attempt: 1, failure: BOOM },
        { status: 'RETRYING', attempt: 2, failure: BOOM, nextRetryAt: T0 + 1000 },
        { status: 'RUNNING' },
        { status: 'CANCELED' },
        { status: 'SCHEDULED' },
      ],
    });
  });

  it('remembers why an activity was failing when the run closed', () => {
    const rig = busy();
    rig.advance(5);
    rig.request({ kind: 'terminate' });
    expect(rig.describe().activities[2]).toMatchObject({
      status: 'CANCELED',
      attempt: 1,
      failure: BOOM,
      closedAt: T0 + 5,
    });
  });

  it('of a long history says that it is partial, and still lists what is pending', () => {
    const rig = busy();
    const { activities, activitiesTruncated } = rig.describe([rig.history[0], ...rig.history.slice(5)]);
    expect([activities.map(({ seq }) => seq), activitiesTruncated]).toEqual([[3, 4, 5, 6], true]);
  });
});
