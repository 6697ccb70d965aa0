import type { ListedRun } from '../../../sdk/protocol/search.js';
import type { Run } from './run.js';
import { stepLists } from './step-lists.js';

export function listRun(run: Run): ListedRun {
  const failing = run.stepCount > 0 && stepLists(run).failing.length > 0;
  return {
    id: run.workflowId,
    runId: run.runId,
    type: run.workflowType,
    taskQueue: run.taskQueue,
    status: run.status,
    startedAt: run.startedAt,
    closedAt: run.closedAt,
    nextRunId: run.nextRunId,
    // The fold replaces this object and never changes it.
    attributes: run.attributes,
    schedule: run.schedule,
    parentId: run.parent?.workflowId,
    paused: run.pause && true,
    blocked: run.blocked && true,
    failing: failing || undefined,
  };
}
