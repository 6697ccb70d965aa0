import { heapBytes } from '../../../sdk/heap.js';
import type { Payload } from '../../../sdk/protocol/json.js';
import { SMALL_TASK_BYTES } from '../../../sdk/protocol/worker.js';
import type { CachedWorkflow } from './cached-workflow.js';

// What a task takes of its worker's memory. Small tasks count as nothing, since slots bound them.

/** The queries, and the updates, that one task carries. The others wait for the next. */
const TASK_CALLS_BYTES = 1024 * 1024;

const ifLarge = (bytes: number) => (bytes > SMALL_TASK_BYTES ? bytes : 0);

/** A large activity that waits is looked at in every dispatch, and measuring it is slow. */
const measured = new WeakMap<object, { attempt: number; bytes: number }>();

export function attemptBytes(activity: { attempt: number; input?: Payload; heartbeatDetails?: Payload }): number {
  const known = measured.get(activity);
  if (known?.attempt === activity.attempt) return known.bytes;
  const bytes = ifLarge(heapBytes(activity.input) + heapBytes(activity.heartbeatDetails));
  if (bytes > 0) measured.set(activity, { attempt: activity.attempt, bytes });
  return bytes;
}

/** Of the task that the actor needs now. The worker that has its function is sent only what is new. */
export function workflowTaskBytes(actor: CachedWorkflow, workerId?: string): number {
  const needed = actor.neededTask();
  if (!needed) return 0;
  const { stickyTask } = actor;
  const isSticky = !needed.readOnly && stickyTask !== undefined && stickyTask.worker === workerId;
  return ifLarge(needed.run.historyBytes - (isSticky ? (stickyTask.historyBytes ?? 0) : 0));
}

/** Splits calls into those that go with one task, at least one, and the rest. */
export function splitCalls<Call extends { call: { input?: Payload } | undefined }>(
  calls: readonly Call[],
): [now: readonly Call[], later: readonly Call[]] {
  if (calls.length < 2) return [calls, []];
  let bytes = 0;
  const excess = calls.findIndex(({ call }, index) => {
    bytes += heapBytes(call?.input);
    return index > 0 && bytes > TASK_CALLS_BYTES;
  });
  return excess < 0 ? [calls, []] : [calls.slice(0, excess), calls.slice(excess)];
}
