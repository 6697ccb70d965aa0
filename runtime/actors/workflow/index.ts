import { oldestQueued, queuedTypes, runningAttempt, runningAttempts } from './activities.js';
import { pastNeeded } from './commands.js';
import type { WorkflowActor } from './contract.js';
import { describe, summarize } from './describe.js';
import type { RunEvent } from './events.js';
import { fold } from './fold.js';
import { isActive, needsTask, type PendingActivity, type Run } from './run.js';
import { step } from './step.js';
import { nextWake } from './wake.js';

export type { PendingActivity, Run, RunEvent };

export const workflowActor: WorkflowActor<Run, RunEvent> = {
  fold,
  step,
  pastNeeded,
  nextWake,
  isActive,
  needsTask,
  queuedTypes,
  oldestQueued,
  runningAttempts,
  runningAttempt,
  summarize,
  describe,
};

export { resultOf } from './ending.js';
export { listRun } from './listing.js';
export { notFound, notLatest, throttledProblem } from './problems.js';
export { deletionTime } from './retention.js';
export { isPastRetention } from './run.js';
