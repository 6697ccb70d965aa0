import { describe, expect, it } from 'vitest';
import { activity, BOOM, T0, WorkflowRig } from '../../../test/actors/workflow-rig.js';

const YEAR = 365 * 86_400_000;

function delaysOf(retry, attempts) {
  const rig = WorkflowRig.running([activity(1, { retry })]);
  return Array.from({ length: attempts }, () => {
    rig.failAttempt();
    const delay = (rig.nextWake ?? rig.now) - rig.now;
    rig.advance(delay);
    return delay;
  });
}

describe('an attempt', () => {
  it('goes to a worker once, and its result asks for a task', () => {
    const rig = WorkflowRig.running([activity(1, undefined, { input: 5, headers: { trace: 't' } })]);
    expect([rig.needsTask, rig.ready]).toEqual([false, [1]]);
    expect(rig.startAttempt()).toMatchObject({ attempt: 1, input: 5, headers: { trace: 't' }, timeout: 300_000 });
    rig.startAttempt(1, 'w2');
    expect([rig.dispatched.length, rig.ready, rig.running]).toEqual([1, [], [1]]);
    rig.endAttempt({ outcome: 'completed', result: 'ok' });
    expect(rig.last).toMatchObject({ type: 'activityCompleted', seq: 1, attempt: 1, result: 'ok' });
    expect([rig.needsTask, rig.nextWake]).toEqual([true, undefined]);
  });

  it('is not counted if it never arrived, and fails if its worker died', () => {
    const rig = WorkflowRig.running([activity(1, { retry: { maxAttempts: 1 } })]);
    rig.startAttempt();
    rig.step({ kind: 'attemptLost', seq: 1, arrived: false });
    expect(rig.startAttempt()).toMatchObject({ attempt: 1 });
    rig.step({ kind: 'attemptLost', seq: 1, arrived: true });
    expect(rig.last).toMatchObject({ attempt: 1, failure: { name: 'WorkerLostFailure', code: 'WORKER_LOST' } });
  });

  it('keeps the secret out of the history', () => {
    const rig = WorkflowRig.running([activity(1), activity(2)]);
    const { secret } = rig.startAttempt(1);
    expect(rig.startAttempt(2).secret).toBe(secret);
    expect(JSON.stringify([rig.history, rig.describe()])).not.toContain(secret);
  });

  it('of a local activity goes to the worker that answers', () => {
    const rig = WorkflowRig.running([activity(1, undefined, { local: true })]);
    expect(rig.dispatched).toMatchObject([{ worker: 'w1', local: true }]);
    rig.endAttempt({ outcome: 'failed', failure: BOOM });
    expect(rig.needsTask).toBe(false);
    rig.advance(1000);
    expect([rig.needsTask, rig.ready]).toEqual([true, []]);
    rig.answer([], { worker: 'w2' });
    expect(rig.dispatched[1]).toMatchObject({ worker: 'w2', attempt: 2 });
    expect(rig.needsTask).toBe(false);
  });
});

describe('a late result', () => {
  const lose = (rig) => rig.step({ kind: 'attemptLost', seq: 1, arrived: true });
  const deliver = (rig, { worker, taskId }) => rig.step({ kind: 'lateResult', worker, taskId, result: taskId });

  it.each([
    ['was lost', lose],
    ['timed out', (rig) => rig.advance(300_000)],
  ])('of an attempt that %s ends its step once, and aborts the next attempt', (_how, giveUp) => {
    const rig = WorkflowRig.running([activity(1), activity(2)]);
    const first = rig.startAttempt();
    giveUp(rig);
    rig.advance(1000);
    const second = rig.startAttempt(1, 'w2');
    expect(deliver(rig, first)).toMatchObject([{ type: 'activityCompleted', seq: 1, result: first.taskId }]);
    expect(rig.aborted.at(-1)).toMatchObject({ worker: 'w2', taskId: second.taskId, reason: 'canceled' });
    expect([...deliver(rig, first), ...deliver(rig, second)]).toEqual([]);
  });

  it('is ignored from another worker, from an attempt that failed, and once the step has failed', () => {
    const rig = WorkflowRig.running([activity(1, { retry: { maxAttempts: 3, initialInterval: 1, backoff: 1 } })]);
    const failed = rig.startAttempt();
    rig.endAttempt({ outcome: 'failed', failure: BOOM });
    rig.advance(1);
    const lost = rig.startAttempt();
    lose(rig);
    expect([...deliver(rig, failed), ...deliver(rig, { ...lost, worker: 'w2' })]).toEqual([]);
    rig.advance(1);
    rig.failAttempt();
    expect(deliver(rig, lost)).toEqual([]);
  });

  it.each([0, 99])('of attempt %i in a hundred counts, although the state keeps few of them', (index) => {
    const rig = WorkflowRig.running([activity(1, { retry: { initialInterval: 1, backoff: 1 } })]);
    const attempts = Array.from({ length: 100 }, () => {
      const attempt = rig.startAttempt();
      lose(rig);
      rig.advance(1);
      return attempt;
    });
    expect(rig.state.steps[1].formerHolders).toHaveLength(8);
    expect(deliver(rig, attempts[index])).toMatchObject([{ type: 'activityCompleted' }]);
  });
});

describe('retries', () => {
  it('back off by the policy', () => {
    expect(delaysOf(undefined, 9)).toEqual([1, 2, 4, 8, 16, 32, 64, 100, 100].map((seconds) => seconds * 1000));
    expect(delaysOf({ initialInterval: 3, backoff: 1.5, maxInterval: 8 }, 4)).toEqual([3, 5, 7, 8]);
    expect(delaysOf({ initialInterval: YEAR }, 2)).toEqual([YEAR, YEAR]);
    expect(delaysOf({ initialInterval: 0, backoff: 1e308 }, 4)).toEqual([0, 0, 0, 0]);
  });

  it('wait as long as the failure asks', () => {
    const rig = WorkflowRig.running([activity(1)]);
    rig.failAttempt({ ...BOOM, retryAfter: 500_000 });
    rig.advance(499_999);
    expect(rig.ready).toEqual([]);
    rig.advance(1);
    expect(rig.ready).toEqual([1]);
  });

  it('end at maxAttempts with the last failure', () => {
    const rig = WorkflowRig.running([activity(1, { retry: { maxAttempts: 2, initialInterval: 0 } })]);
    const failure = { ...BOOM, cause: { ...BOOM, cause: { name: 'Deep', message: 'down' } } };
    rig.failAttempt();
    rig.failAttempt(failure);
    expect(rig.last).toMatchObject({ type: 'activityFailed', attempt: 2, failure });
  });

  it.each([{ name: 'Declined' }, { code: 'E1' }, { code: 402 }, { nonRetryable: true }])('skip %o', (mark) => {
    const rig = WorkflowRig.running([activity(1, { retry: { nonRetryable: ['Declined', 'E1', '402'] } })]);
    rig.failAttempt({ ...BOOM, ...mark });
    expect(rig.last).toMatchObject({ type: 'activityFailed', attempt: 1 });
  });

  it('grow neither the history nor the state, even as timeouts', () => {
    const rig = WorkflowRig.running([activity(1, { startToCloseTimeout: 10, retry: { initialInterval: 0 } })]);
    rig.failAttempt();
    for (let attempt = 0; attempt < 200; attempt++) {
      rig.startAttempt();
      rig.advance(10);
    }
    expect(rig.history).toHaveLength(2);
    expect(JSON.stringify(rig.state).length).toBeLessThan(1500);
    expect(rig.describe().activities[0]).toMatchObject({ attempt: 202, failure: { code: 'TIMEOUT', cause: BOOM } });
  });

  it('hand the last heartbeat details on', () => {
    const rig = WorkflowRig.running([activity(1, { retry: { initialInterval: 0 } })]);
    rig.startAttempt();
    rig.step({ kind: 'heartbeat', seq: 1, details: 10 });
    expect(rig.step({ kind: 'heartbeat', seq: 1 })).toEqual([]);
    rig.endAttempt({ outcome: 'failed', failure: BOOM });
    expect(rig.startAttempt().heartbeatDetails).toBe(10);
    rig.endAttempt({ outcome: 'failed', failure: BOOM, heartbeatDetails: null });
    expect(rig.startAttempt().heartbeatDetails).toBe(null);
  });
});

describe('timeouts', () => {
  const timedOut = (timeout) => ({ name: 'TimeoutFailure', code: 'TIMEOUT', details: { timeout } });

  it('startToClose aborts the attempt, and is retried', () => {
    const rig = WorkflowRig.running([activity(1, { startToCloseTimeout: 50 })]);
    rig.advance(1000);
    const { taskId } = rig.startAttempt();
    expect(rig.advance(49)).toEqual([]);
    rig.advance(1);
    expect(rig.aborted).toEqual([{ seq: 1, worker: 'w1', taskId, reason: 'timedOut' }]);
    expect(rig.describe().activities[0]).toMatchObject({ status: 'RETRYING', failure: timedOut('startToClose') });
  });

  it('is the outcome even if the aborted attempt reports first', () => {
    const rig = WorkflowRig.running([activity(1, { startToCloseTimeout: 50, retry: { maxAttempts: 1 } })]);
    rig.startAttempt();
    rig.now += 50;
    rig.endAttempt({ outcome: 'failed', failure: { name: 'AbortError', message: 'aborted' } });
    expect(rig.last.failure).toMatchObject(timedOut('startToClose'));
  });

  it('scheduleToStart is final, and counts for each attempt', () => {
    const rig = WorkflowRig.running([activity(1, { scheduleToStartTimeout: 100 })]);
    rig.advance(99);
    rig.failAttempt();
    rig.advance(1000);
    expect(rig.advance(99)).toEqual([]);
    rig.advance(1);
    expect(rig.last).toMatchObject({ attempt: 1, failure: { ...timedOut('scheduleToStart'), cause: BOOM } });
  });

  it('keeps an overdue activity from starting, even before the wake-up', () => {
    const rig = WorkflowRig.running([activity(1, { scheduleToStartTimeout: 100 })]);
    rig.now += 100;
    expect(rig.startAttempt()).toBeUndefined();
    expect(rig.last.failure).toMatchObject(timedOut('scheduleToStart'));
  });

  it('scheduleToClose spans the retries and shortens the last attempt', () => {
    const rig = WorkflowRig.running([activity(1, { scheduleToCloseTimeout: 1500 })]);
    rig.failAttempt();
    rig.advance(1000);
    expect(rig.startAttempt().timeout).toBe(500);
    rig.advance(500);
    expect(rig.last).toMatchObject({ attempt: 2, failure: { ...timedOut('scheduleToClose'), cause: BOOM } });
    expect(rig.aborted).toMatchObject([{ reason: 'timedOut' }]);
  });

  it('heartbeat counts from the last beat of this attempt', () => {
    const rig = WorkflowRig.running([activity(1, { heartbeatTimeout: 100, retry: { maxAttempts: 2 } })]);
    rig.startAttempt();
    rig.advance(99);
    rig.step({ kind: 'heartbeat', seq: 1 });
    expect(rig.nextWake).toBe(T0 + 199);
    rig.advance(100);
    rig.advance(1000);
    rig.startAttempt();
    expect(rig.nextWake).toBe(rig.now + 100);
    rig.advance(100);
    expect(rig.last).toMatchObject({ attempt: 2, failure: timedOut('heartbeat') });
  });
});
