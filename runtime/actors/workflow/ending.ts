import type { RunResult } from '../../../sdk/protocol/api.js';
import type { ClosedStatus, Ending, Leftovers, ParentLink } from '../../../sdk/protocol/history.js';
import { abortAttempt, lastAttempt } from './activities.js';
import { applyParentClose } from './children.js';
import { later } from './deadlines.js';
import type { EventOf, Folds, RunTurn } from './events.js';
import { canceledFailure, terminatedFailure, timeoutFailure } from './failures.js';
import { append } from './history.js';
import { isSameLink, stepsOfKind } from './pending.js';
import { nameOf } from './problems.js';
import type { Run } from './run.js';
import { settleUnfinishedUpdates } from './updates.js';

type Without<Union, Key extends string> = Union extends unknown ? Omit<Union, Key> : never;
export type Outcome = Without<Ending, 'nextRunId' | 'expiresAt' | keyof Leftovers>;

/** The run that takes over. */
export interface Successor {
  runId: string;
  parent: ParentLink | undefined;
  /** It takes over only the messages. To everyone who waits, the closing run is the last. */
  isRestart?: boolean;
  /** How many of the unread signals, and of the updates that a reset repeated, it is given. */
  carriedSignals?: number;
  carriedUpdates?: number;
  /** The updates whose callers go on waiting, for it. */
  awaitedUpdates?: string[];
  /** The children that become its own. */
  adopted?: ReadonlyMap<number, unknown>;
}

export const endingFolds = {
  workflowCompleted(run, event) {
    end(run, 'COMPLETED', event);
    run.result = event.result;
  },
  workflowFailed(run, event) {
    run.failure = event.failure;
    end(run, 'FAILED', event);
  },
  workflowCanceled(run, event) {
    run.failure = canceledFailure(nameOf(run), event.reason);
    end(run, 'CANCELED', event);
  },
  workflowTerminated(run, event) {
    run.failure = terminatedFailure(nameOf(run), event.reason);
    end(run, 'TERMINATED', event);
  },
  workflowTimedOut(run, event) {
    run.failure = timeoutFailure(nameOf(run), event.timeout, run.lastFailure);
    end(run, 'TIMED_OUT', event);
  },
  workflowContinuedAsNew(run, event) {
    end(run, 'CONTINUED_AS_NEW', event);
  },
} satisfies Partial<Folds>;

/** A closed run is stored for weeks, so it keeps only what can still be asked of it. */
function end(run: Run, status: ClosedStatus, event: EventOf<Ending['type']>): void {
  run.status = status;
  run.closedAt = event.at;
  run.expiresAt = event.expiresAt;
  run.nextRunId = event.nextRunId;
  const { unreadSignals, unreadUpdates, restartedAs } = event;
  if (unreadSignals || unreadUpdates || restartedAs) run.leftovers = { unreadSignals, unreadUpdates, restartedAs };
  for (const activity of stepsOfKind(run, 'activity')) {
    if (!activity.lastFailure) continue;
    run.interrupted ??= [];
    run.interrupted.push({ seq: activity.seq, attempt: lastAttempt(activity), failure: activity.lastFailure });
  }
  run.steps = {};
  run.stepCount = 0;
  run.attemptBytes = undefined;
  run.queuedActivities = 0;
  run.readyLocalActivities = [];
  run.deadlines = [];
  run.updates = [];
  run.repeatedUpdates = undefined;
  run.seenUnread = undefined;
  run.awaitedSignals = undefined;
  run.rerun = undefined;
  if (status === 'COMPLETED' || status === 'CONTINUED_AS_NEW') run.laterSteps = undefined;
  run.lastFailure = undefined;
  run.delayedUntil = undefined;
  run.pause = undefined;
  run.blocked = undefined;
  run.throttledBy = undefined;
  run.closing = undefined;
}

/** Every way in which a run closes comes through here. */
export function closeRun(turn: RunTurn, run: Run, outcome: Outcome, next?: Successor): void {
  const { steps, updates, namespace, parent } = run;
  append(turn, run, {
    ...outcome,
    nextRunId: next?.isRestart ? undefined : next?.runId,
    // After a clock that went back, an expiry before the start would pass for that of a deleted namesake.
    expiresAt: later(Math.max(turn.now, run.startedAt), turn.retention),
    ...leftoversOf(run, next),
  });
  for (const step of Object.values(steps)) {
    if (step.kind === 'activity') abortAttempt(turn, step, 'runEnded');
    else if (step.kind === 'child' && !next?.adopted?.has(step.seq)) applyParentClose(turn, run, step);
  }
  const handedOn = new Set(next?.awaitedUpdates);
  const cutShort = updates.filter((updateId) => !handedOn.has(updateId));
  settleUnfinishedUpdates(turn, run, cutShort);
  if (parent && !isSameLink(parent, next?.parent)) {
    const { result, failure } = run;
    const status = run.status as ClosedStatus;
    turn.send({ kind: 'childEnded', namespace, id: parent.workflowId, parent, status, result, failure });
  }
  if (run.nextRunId === undefined) announceEnd(turn, run);
}

function leftoversOf(run: Run, next: Successor | undefined): Leftovers {
  const left = (count = 0, carried = 0) => (count > carried ? count - carried : undefined);
  return {
    unreadSignals: left(run.unreadSignals, next?.carriedSignals),
    unreadUpdates: left(run.repeatedUpdates?.length, next?.carriedUpdates),
    restartedAs: next?.isRestart ? next.runId : undefined,
  };
}

function announceEnd(turn: RunTurn, run: Run): void {
  const { namespace, workflowId, schedule, replyTo } = run;
  const status = run.status as ClosedStatus;
  if (schedule) turn.send({ kind: 'scheduledRunEnded', namespace, id: schedule.id, workflowId, status });
  if (replyTo) turn.announce({ kind: 'result', namespace, ...replyTo, result: resultOf(run) });
}

export function resultOf(run: Run): RunResult {
  const { workflowId, runId, workflowType, status, result, failure } = run;
  const nextRunId = run.resetAfterClose ? undefined : run.nextRunId;
  return { id: workflowId, runId, type: workflowType, status, result, failure, nextRunId };
}
