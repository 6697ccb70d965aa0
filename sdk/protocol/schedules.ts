import type { WorkflowStatus } from './history.js';
import type { Headers, Payload } from './json.js';
import type { StartSpec } from './options.js';

/** What a due time does while an earlier run of the schedule is still open. */
export type Overlap = 'skip' | 'bufferOne' | 'bufferAll' | 'cancel' | 'terminate' | 'allow';

export const DEFAULT_CATCH_UP_WINDOW_MS = 3_600_000;

export interface ScheduledWorkflow
  extends Pick<StartSpec, 'taskQueue' | 'executionTimeout' | 'runTimeout' | 'retry' | 'attributes'> {
  type: string;
  input?: Payload;
  headers?: Headers;
}

/** Exactly one of `cron` and `every` is set. Durations and times are milliseconds. */
export interface ScheduleSpec {
  cron?: string;
  /** Due times are the multiples of this since `startAt`, or else since the Unix epoch. */
  every?: number;
  /** An IANA name, for `cron`. Defaults to UTC. */
  timeZone?: string;
  /** Each run starts up to this long after its due time. */
  jitter?: number;
  startAt?: number;
  endAt?: number;
  /** Defaults to `skip`. */
  overlap?: Overlap;
  /** A due time that was missed by more than this starts nothing. */
  catchUpWindow?: number;
  workflow: ScheduledWorkflow;
}

export interface ScheduledRun {
  workflowId: string;
  /** Absent until the run has started. */
  runId?: string;
  /** The due time. */
  time: number;
  startedAt: number;
  status: WorkflowStatus;
}

export interface ScheduleDescription {
  namespace: string;
  id: string;
  spec: ScheduleSpec;
  paused: boolean;
  /** The reason given with the last pause or resume. */
  note?: string;
  createdAt: number;
  updatedAt: number;
  /** The next few due times. Empty when it is paused or will never be due again. */
  next: number[];
  /** The open runs and the latest closed ones, newest first. */
  recent: ScheduledRun[];
  /** Due times that wait for the open run to end. */
  buffered: number;
  counts: { started: number; skipped: number; missed: number };
}

/** A schedule whose stored state cannot be read, so that there is no description of it. */
export interface UnreadableSchedule {
  id: string;
  reason: string;
}

export interface SchedulePage {
  schedules: ScheduleDescription[];
  /** Absent when there are none. */
  unreadable?: UnreadableSchedule[];
  next?: string;
}
