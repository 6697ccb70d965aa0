import { DEFAULT_START_TO_CLOSE_TIMEOUT_MS } from '../../../sdk/protocol/options.js';
import { heapPop, heapPush } from '../../common/heap.js';
import type { Deadline, PendingActivity, PendingStep, Run } from './run.js';

export type ActivityTimeout = 'scheduleToClose' | 'scheduleToStart' | 'startToClose' | 'heartbeat';

/** Outdated entries that the heap may hold beyond one for each step, before it is rebuilt. */
const SPARE_ENTRIES = 8;

/** Deadlines are whole milliseconds, and stay so in JSON however long the duration is. */
export function later(time: number, duration: number): number {
  return Math.min(Math.ceil(time + duration), Number.MAX_SAFE_INTEGER);
}

/** The next thing that the passing of time does to an activity: one of its timeouts, or the end of its backoff. */
export function activityDeadline(run: Run, activity: PendingActivity): [at: number, what: ActivityTimeout | 'retry'] {
  const { options, phase, since } = activity;
  let at = Number.POSITIVE_INFINITY;
  let what: ActivityTimeout | 'retry' = 'scheduleToClose';
  const consider = (candidate: typeof what, from: number, duration: number | undefined) => {
    if (duration === undefined || later(from, duration) >= at) return;
    at = later(from, duration);
    what = candidate;
  };
  consider('scheduleToClose', activity.scheduledAt, options?.scheduleToCloseTimeout);
  if (phase === 'backoff') consider('retry', since, 0);
  else if (phase === 'ready') {
    // This timeout measures a lack of workers, which a pause is not.
    if (!run.pause) consider('scheduleToStart', since, options?.scheduleToStartTimeout);
  } else {
    consider('startToClose', since, options?.startToCloseTimeout ?? DEFAULT_START_TO_CLOSE_TIMEOUT_MS);
    consider('heartbeat', activity.heartbeatAt ?? since, options?.heartbeatTimeout);
  }
  return [at, what];
}

function dueAt(run: Run, step: PendingStep | undefined): number {
  if (step?.kind === 'timer') return later(step.fireAt, 0);
  return step?.kind === 'activity' ? activityDeadline(run, step)[0] : Number.POSITIVE_INFINITY;
}

/** The fold calls this whenever a step comes, changes or goes. Afterwards the heap's first entry is current. */
export function trackDeadline(run: Run, seq: number): void {
  const heap = run.deadlines;
  const at = dueAt(run, run.steps[seq]);
  if (Number.isFinite(at)) heapPush(heap, [at, seq], compare);
  while (heap[0] && heap[0][0] !== dueAt(run, run.steps[heap[0][1]])) heapPop(heap, compare);
  if (heap.length > 2 * run.stepCount + SPARE_ENTRIES) rebuildDeadlines(run);
}

export function rebuildDeadlines(run: Run): void {
  // A sorted array is a heap.
  run.deadlines = Object.values(run.steps)
    .map((step): Deadline => [dueAt(run, step), step.seq])
    .filter(([at]) => Number.isFinite(at))
    .sort(compare);
}

function compare(a: Deadline, b: Deadline): number {
  return a[0] - b[0] || a[1] - b[1];
}
