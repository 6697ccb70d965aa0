import type { ActivityInvocation, RunDescription, RunSummary } from '../../../sdk/protocol/description.js';
import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import { isUnderWay } from './activities.js';
import type { WorkerPresence } from './contract.js';
import type { EventOf } from './events.js';
import { activityOf, stepsOfKind } from './pending.js';
import { type PendingActivity, type Run, taskQueueOf } from './run.js';
import { explainFailure, waitingFor } from './waiting.js';

/** Pending activities to list although they were scheduled before the events at hand. */
const EARLIER_PENDING = 100;
const BLOCKED_LENGTH = 2000;

export function summarize(run: Run, hasWorker: WorkerPresence): RunSummary {
  return {
    namespace: run.namespace,
    id: run.workflowId,
    runId: run.runId,
    firstRunId: run.firstRunId,
    previousRunId: run.previousRunId,
    nextRunId: run.nextRunId,
    resetAfterClose: run.resetAfterClose,
    type: run.workflowType,
    taskQueue: run.taskQueue,
    status: run.status,
    attempt: run.attempt,
    startedAt: run.startedAt,
    closedAt: run.closedAt,
    historyLength: run.historyLength,
    attributes: { ...run.attributes },
    parent: run.parent && { ...run.parent },
    schedule: run.schedule && { ...run.schedule },
    paused: run.pause && true,
    cancelRequested: run.cancel && true,
    blocked: run.blocked && explainFailure(run.blocked.failure, BLOCKED_LENGTH),
    blockedBy: run.blocked?.failure,
    waiting: waitingFor(run, hasWorker),
    state: run.published,
    result: run.result,
    failure: run.failure,
    ...run.leftovers,
  };
}

export function describe(run: Run, events: HistoryEvent[], hasWorker: WorkerPresence): RunDescription {
  const [started] = events;
  const listed = invocationsIn(run, events);
  const earlier = stepsOfKind(run, 'activity')
    .filter(({ seq }) => !listed.has(seq))
    .slice(0, EARLIER_PENDING)
    .map((activity) => pendingInvocation(run, activity));
  return {
    ...summarize(run, hasWorker),
    input: started?.type === 'workflowStarted' ? started.input : undefined,
    activities: [...earlier, ...listed.values()],
    activitiesTruncated: (events[1]?.index ?? 1) > 1 || undefined,
  };
}

function invocationsIn(run: Run, events: HistoryEvent[]): Map<number, ActivityInvocation> {
  const invocations = new Map<number, ActivityInvocation>();
  const amend = (seq: number, fields: Partial<ActivityInvocation>) => {
    const invocation = invocations.get(seq);
    if (invocation) Object.assign(invocation, fields);
  };
  for (const event of events) {
    if (event.type === 'activityScheduled') {
      const pending = activityOf(run, event.seq);
      invocations.set(event.seq, pending ? pendingInvocation(run, pending) : endedInvocation(run, event));
    } else if (event.type === 'activityCompleted') {
      amend(event.seq, { status: 'COMPLETED', attempt: event.attempt, closedAt: event.at, result: event.result });
    } else if (event.type === 'activityFailed') {
      const { attempt, at: closedAt, failure } = event;
      amend(event.seq, { status: event.canceled ? 'CANCELED' : 'FAILED', attempt, closedAt, failure });
    } else if (event.type === 'stepCanceled' && event.abandon && invocations.get(event.seq)?.status === 'CANCELED') {
      amend(event.seq, { closedAt: event.at });
    }
  }
  for (const { seq, attempt, failure } of run.interrupted ?? []) amend(seq, { attempt, failure });
  return invocations;
}

/** Unless an outcome follows, it was abandoned or the run's end cut it short. */
function endedInvocation(run: Run, event: EventOf<'activityScheduled'>): ActivityInvocation {
  const { seq, name, local, input, at: scheduledAt } = event;
  const taskQueue = taskQueueOf(run, event);
  return { seq, name, taskQueue, local, status: 'CANCELED', attempt: 1, scheduledAt, closedAt: run.closedAt, input };
}

function pendingInvocation(run: Run, activity: PendingActivity): ActivityInvocation {
  const { seq, name, local, attempt, scheduledAt, input, lastFailure, heartbeatDetails } = activity;
  const idle = lastFailure ? 'RETRYING' : 'SCHEDULED';
  return {
    seq,
    name,
    taskQueue: taskQueueOf(run, activity),
    local,
    status: isUnderWay(activity) ? 'RUNNING' : idle,
    attempt,
    scheduledAt,
    nextRetryAt: activity.phase === 'backoff' ? activity.since : undefined,
    input,
    failure: lastFailure,
    heartbeatDetails,
  };
}
