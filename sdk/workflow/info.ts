import type { Recorded, WorkflowStarted } from '../protocol/history.js';
import type { WorkflowInfo } from './context.js';

const READ_SHOULD_CONTINUE = Symbol('shouldContinueAsNew');

/** A getter stays current on a frozen object. All runs share this one, since one for each slows garbage collection. */
const SHOULD_CONTINUE_AS_NEW = {
  enumerable: true,
  get(this: { [READ_SHOULD_CONTINUE](): boolean }): boolean {
    return this[READ_SHOULD_CONTINUE]();
  },
};

/** `ctx.info`. It is a plain object, so that a workflow can spread, return or publish it. */
export function infoOf(
  started: Recorded<WorkflowStarted>,
  traceId: string | undefined,
  shouldContinueAsNew: () => boolean,
): WorkflowInfo {
  const { parent, schedule } = started;
  const info = {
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
  };
  Object.defineProperty(info, READ_SHOULD_CONTINUE, { value: shouldContinueAsNew });
  return Object.defineProperty(info, 'shouldContinueAsNew', SHOULD_CONTINUE_AS_NEW) as typeof info & WorkflowInfo;
}
