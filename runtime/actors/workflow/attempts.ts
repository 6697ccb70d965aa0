import type { Failure, Payload } from '../../../sdk/protocol/json.js';
import { DEFAULT_START_TO_CLOSE_TIMEOUT_MS } from '../../../sdk/protocol/options.js';
import type { AttemptOutcome } from '../../../sdk/protocol/worker.js';
import { abortAttempt, completeActivity, failActivity, failAsCanceled, titleOf } from './activities.js';
import { activityDeadline, later } from './deadlines.js';
import type { Folds, RunTurn } from './events.js';
import { timeoutFailure, workerLostFailure } from './failures.js';
import { activityOf, changeActivity, stepsOfKind } from './pending.js';
import { retryDelay } from './retry.js';
import { type Holder, isActive, type PendingActivity, type Run } from './run.js';

const MAX_FORMER_HOLDERS = 8;

export const attemptFolds = {
  secretDrawn(run, { secret }) {
    run.secret = secret;
  },
  attemptStarted(run, { seq, at, worker, taskId }) {
    changeActivity(run, seq, (activity) => {
      enter(activity, 'running', at);
      activity.holder = { worker, taskId };
    });
  },
  attemptDeferred(run, { seq }) {
    changeActivity(run, seq, (activity) => {
      activity.phase = 'deferred';
      activity.holder = undefined;
    });
  },
  attemptFailed(run, { seq, retryAt, failure, details }) {
    changeActivity(run, seq, (activity) => {
      if (failure.code === 'TIMEOUT' || failure.code === 'WORKER_LOST') rememberHolder(activity);
      enter(activity, 'backoff', retryAt);
      activity.attempt++;
      activity.lastFailure = failure;
      if (details !== undefined) activity.heartbeatDetails = details;
    });
  },
  attemptReady(run, { seq, at }) {
    changeActivity(run, seq, (activity) => enter(activity, 'ready', at));
  },
  heartbeat(run, { seq, at, details }) {
    changeActivity(run, seq, (activity) => {
      activity.heartbeatAt = at;
      if (details !== undefined) activity.heartbeatDetails = details;
    });
  },
} satisfies Partial<Folds>;

function enter(activity: PendingActivity, phase: PendingActivity['phase'], since: number): void {
  activity.phase = phase;
  activity.since = since;
  activity.holder = undefined;
  activity.heartbeatAt = undefined;
}

/** Keeps the first ones, which will end first if all are slow, and the latest, whose workers are likeliest to be alive. */
function rememberHolder(activity: PendingActivity): void {
  if (!activity.holder) return;
  activity.formerHolders ??= [];
  if (activity.formerHolders.push(activity.holder) <= MAX_FORMER_HOLDERS) return;
  activity.formerHolders.splice(MAX_FORMER_HOLDERS / 2, 1);
}

export function startAttempt(turn: RunTurn, run: Run, seq: number, worker: string): void {
  const activity = activityOf(run, seq);
  if (activity?.phase !== 'ready' || !isActive(run)) return;
  const { now } = turn;
  // After an outage a free slot can come before the overdue wake-up.
  if (activityDeadline(run, activity)[0] <= now) {
    passDeadline(turn, run, activity);
    return;
  }
  const { options, scheduledAt } = activity;
  const secret = run.secret ?? turn.entropy();
  if (run.secret === undefined) turn.record({ type: 'secretDrawn', secret });
  const taskId = turn.nextTaskId();
  turn.record({ type: 'attemptStarted', seq, at: now, worker, taskId });
  const remaining = scheduledAt + (options?.scheduleToCloseTimeout ?? Number.POSITIVE_INFINITY) - now;
  turn.dispatch(worker, {
    type: 'activityTask',
    taskId,
    workflowId: run.workflowId,
    runId: run.runId,
    workflowType: run.workflowType,
    seq,
    name: activity.name,
    input: activity.input,
    local: activity.local,
    idempotencyKey: activity.idempotencyKey,
    attempt: activity.attempt,
    scheduledAt,
    startedAt: now,
    timeout: Math.min(options?.startToCloseTimeout ?? DEFAULT_START_TO_CLOSE_TIMEOUT_MS, Math.ceil(remaining)),
    heartbeatTimeout: options?.heartbeatTimeout,
    heartbeatDetails: activity.heartbeatDetails,
    secret,
    headers: activity.headers,
  });
}

export function endAttempt(turn: RunTurn, run: Run, activity: PendingActivity, report: AttemptOutcome): void {
  if (report.outcome === 'completed') completeActivity(turn, run, activity, report.result);
  else if (report.outcome === 'deferred') {
    if (activity.canceled) failAsCanceled(turn, run, activity);
    else turn.record({ type: 'attemptDeferred', seq: activity.seq });
  } else if (activityDeadline(run, activity)[0] <= turn.now) {
    // The worker's own clock aborted it, and its report beat the wake-up. Either order gives the same failure.
    passDeadline(turn, run, activity, report.heartbeatDetails);
  } else failAttempt(turn, run, activity, report.failure, report.heartbeatDetails);
}

/** The result of an attempt that the run had given up on ends its step, if nothing else has. */
export function takeLateResult(turn: RunTurn, run: Run, { worker, taskId }: Holder, result?: Payload): void {
  const activity = stepsOfKind(run, 'activity').find(({ formerHolders }) =>
    formerHolders?.some((holder) => holder.worker === worker && holder.taskId === taskId),
  );
  if (!activity) return;
  abortAttempt(turn, activity, 'canceled');
  completeActivity(turn, run, activity, result);
}

export function loseAttempt(turn: RunTurn, run: Run, activity: PendingActivity, arrived: boolean): void {
  if (activity.canceled) failAsCanceled(turn, run, activity);
  else if (arrived) failAttempt(turn, run, activity, workerLostFailure(titleOf(activity)));
  else turn.record({ type: 'attemptReady', seq: activity.seq, at: turn.now });
}

export function heartbeat(turn: RunTurn, activity: PendingActivity, details?: Payload): void {
  if (details === undefined && activity.options?.heartbeatTimeout === undefined) return;
  turn.record({ type: 'heartbeat', seq: activity.seq, at: turn.now, details });
}

/** Schedules another attempt if the policy allows one, and otherwise fails the activity. */
export function failAttempt(
  turn: RunTurn,
  run: Run,
  activity: PendingActivity,
  failure: Failure,
  details?: Payload,
): void {
  const { seq, attempt, options, canceled } = activity;
  const delay = canceled ? undefined : retryDelay(options?.retry, attempt, failure);
  if (delay === undefined) {
    failActivity(turn, run, activity, failure);
    return;
  }
  turn.record({ type: 'attemptFailed', seq, retryAt: later(turn.now, delay), failure, details });
  if (delay === 0) turn.record({ type: 'attemptReady', seq, at: turn.now });
}

/** Acts on the activity's earliest deadline, which is due. */
export function passDeadline(turn: RunTurn, run: Run, activity: PendingActivity, details?: Payload): void {
  const [, what] = activityDeadline(run, activity);
  if (what === 'retry') {
    turn.record({ type: 'attemptReady', seq: activity.seq, at: turn.now });
    return;
  }
  abortAttempt(turn, activity, 'timedOut');
  const failure = timeoutFailure(titleOf(activity), what, activity.lastFailure);
  // Another attempt would find the total time spent, or only join the same queue again.
  if (what === 'scheduleToClose' || what === 'scheduleToStart') failActivity(turn, run, activity, failure);
  else failAttempt(turn, run, activity, failure, details);
}
