import type { Failure, Payload } from '../../../sdk/protocol/json.js';
import type { AbortReason } from '../../../sdk/protocol/worker.js';
import type { ActivityType, RunningAttempt } from './contract.js';
import type { Folds, RunTurn } from './events.js';
import { canceledFailure } from './failures.js';
import { append } from './history.js';
import { activityOf, addStep, removeStep, stepsOfKind } from './pending.js';
import { isActive, type PendingActivity, type Run, taskQueueOf } from './run.js';
import { stepLists } from './step-lists.js';

export const activityFolds = {
  activityScheduled(run, { seq, name, input, options, local, headers, idempotencyKey, at }) {
    addStep(run, {
      kind: 'activity',
      seq,
      name,
      input,
      options,
      local,
      headers,
      idempotencyKey,
      scheduledAt: at,
      attempt: 1,
      phase: 'ready',
      since: at,
    });
  },
  activityCompleted: removeStep,
  activityFailed: removeStep,
} satisfies Partial<Folds>;

/** How messages name an activity. */
export function titleOf(activity: PendingActivity): string {
  return `Activity "${activity.name}"`;
}

export function isUnderWay({ phase }: PendingActivity): boolean {
  return phase === 'running' || phase === 'deferred';
}

/** The latest attempt that began. An activity that never ran reports its first. */
export function lastAttempt(activity: PendingActivity): number {
  return isUnderWay(activity) ? activity.attempt : Math.max(1, activity.attempt - 1);
}

export function completeActivity(turn: RunTurn, run: Run, activity: PendingActivity, result?: Payload): void {
  append(turn, run, { type: 'activityCompleted', seq: activity.seq, attempt: lastAttempt(activity), result });
}

/** Ends the activity for good. */
export function failActivity(turn: RunTurn, run: Run, activity: PendingActivity, failure: Failure): void {
  const { seq, canceled } = activity;
  append(turn, run, { type: 'activityFailed', seq, attempt: lastAttempt(activity), failure, canceled });
}

export function failAsCanceled(turn: RunTurn, run: Run, activity: PendingActivity): void {
  failActivity(turn, run, activity, canceledFailure(titleOf(activity)));
}

export function abortAttempt(turn: RunTurn, { seq, holder }: PendingActivity, reason: AbortReason): void {
  if (holder) turn.abort({ seq, ...holder }, reason);
}

export function queuedTypes(run: Run): ActivityType[] {
  if (run.queuedActivities === 0 || !isActive(run)) return [];
  const only = onlyQueued(run);
  return only ? [{ taskQueue: taskQueueOf(run, only), name: only.name }] : stepLists(run).queues;
}

export function oldestQueued(run: Run, taskQueue: string, name: string, limit: number): number[] {
  if (!isActive(run)) return [];
  const only = onlyQueued(run);
  if (only) return only.name === name && taskQueueOf(run, only) === taskQueue ? [only.seq] : [];
  return stepLists(run).queued(taskQueue, name).slice(0, limit);
}

/** Most runs wait for one step at a time, and need no lists. */
function onlyQueued(run: Run): PendingActivity | undefined {
  return run.stepCount === 1 && run.queuedActivities === 1
    ? (Object.values(run.steps)[0] as PendingActivity)
    : undefined;
}

export function runningAttempts(run: Run): RunningAttempt[] {
  const attempts: RunningAttempt[] = [];
  for (const { seq } of stepsOfKind(run, 'activity')) {
    const attempt = runningAttempt(run, seq);
    if (attempt) attempts.push(attempt);
  }
  return attempts;
}

export function runningAttempt(run: Run, seq: number): RunningAttempt | undefined {
  const activity = activityOf(run, seq);
  const holder = activity?.holder;
  return holder && { seq, worker: holder.worker, taskId: holder.taskId, canceled: activity.canceled };
}
