import type { Recorded, WorkflowStarted } from '../protocol/history.js';
import type { WorkflowInfo } from './context.js';

const IS_CROWDED = Symbol('isCrowded');

/** A getter stays current on a frozen object. All runs share this one, since one for each slows garbage collection. */
const SHOULD_CONTINUE_AS_NEW = {
  enumerable: true,
  get(this: { [IS_CROWDED](): boolean }): boolean {
    return this[IS_CROWDED]();
  },
};

/** `ctx.info`. It is a plain object, so that a workflow can spread, return or publish it. */
export function infoOf(
  started: Recorded<WorkflowStarted>,
  traceId: string | undefined,
  isCrowded: () => boolean,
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
  Object.defineProperty(info, IS_CROWDED, { value: isCrowded });
  return Object.defineProperty(info, 'shouldContinueAsNew', SHOULD_CONTINUE_AS_NEW) as typeof info & WorkflowInfo;
}
