import type { Recorded, WorkflowStarted } from '../protocol/history.js';
import type { WorkflowInfo } from './context.js';

/** `ctx.info` as the engine holds it. It is plain data, so that a workflow can return or publish it. */
export type RunInfo = WorkflowInfo & { shouldContinueAsNew: boolean };

export function infoOf(started: Recorded<WorkflowStarted>, traceId: string | undefined): RunInfo {
  const { parent, schedule } = started;
  return {
    workflowId: started.workflowId,
    runId: started.runId,
    firstRunId: started.firstRunId,
    previousRunId: started.previousRunId,
    workflowType: started.workflowType,
    namespace: started.namespace,
    taskQueue: started.taskQueue,
    attempt: started.attempt,
    startedAt: new Date(started.startAt ?? started.at),
    parent: parent && { workflowId: parent.workflowId, runId: parent.runId },
    schedule: schedule && { id: schedule.id, time: new Date(schedule.time) },
    traceId,
    shouldContinueAsNew: false,
  };
}
