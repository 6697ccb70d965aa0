import type { Overlap, ScheduledRun, ScheduleSpec } from '../../../sdk/protocol/schedules.js';
import type { Timing } from './timetable.js';

/** A due time, and when its jitter has passed. */
export interface Upcoming {
  time: number;
  fireAt: number;
}

/** Work that waits. A pause holds it, unless it was asked for during that pause. */
interface Held {
  despitePause?: true;
}

export interface BufferedTime extends Held {
  time: number;
  /** It has stopped the open runs, and gives way to the next time that does so. */
  replaces?: true;
}

export interface Backfill extends Held {
  /** As it was when the backfill was asked for, so that an edit adds no times to it. */
  timing: Timing;
  overlap: Overlap;
  next: number;
  to: number;
}

export interface TrackedRun extends ScheduledRun {
  stopping?: 'cancel' | 'terminate';
}

export interface Schedule {
  namespace: string;
  id: string;
  spec: ScheduleSpec;
  paused: boolean;
  note?: string;
  createdAt: number;
  updatedAt: number;
  /** Absent while it is paused, and after its last due time. */
  upcoming?: Upcoming;
  lastTriggeredAt?: number;
  /** How many starts may be on their way at once. Each carries the input. */
  startWindow: number;
  /** Oldest first. */
  buffer: BufferedTime[];
  backfills: Backfill[];
  /** Newest first. */
  runs: TrackedRun[];
  counts: { started: number; skipped: number; missed: number };
}

export const isOpen = (run: ScheduledRun): boolean => run.status === 'RUNNING';

export function findRun(schedule: Schedule, workflowId: string): TrackedRun | undefined {
  return schedule.runs.find((run) => run.workflowId === workflowId);
}

export function mayProceed(schedule: Schedule, work: Held): boolean {
  return !schedule.paused || work.despitePause === true;
}

/** Whether further starts must wait for news of earlier ones, which keeps the outbox small. */
export function isThrottled({ runs, startWindow }: Schedule): boolean {
  return runs.filter((run) => run.runId === undefined).length >= startWindow;
}
