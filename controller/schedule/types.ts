import type { ApiObject } from '../kubernetes/objects.js';
import type { RunSpec } from '../workflow/types.js';

// crds/schedules.yaml describes each field, and gives the defaults.

export interface ScheduleSpec {
  cron?: string;
  every?: string;
  timeZone?: string;
  jitter?: string;
  startAt?: string;
  endAt?: string;
  overlap: 'Skip' | 'BufferOne' | 'BufferAll' | 'Cancel' | 'Terminate' | 'Allow';
  catchUpWindow: string;
  suspend?: boolean;
  successfulRunsLimit: number;
  failedRunsLimit: number;
  deletionPolicy: 'Delete' | 'Orphan';
  workflow: RunSpec;
}

export interface ScheduleFacts {
  nextScheduleTime?: string;
  lastScheduleTime?: string;
  lastSuccessfulTime?: string;
  active?: number;
  buffered?: number;
  counts?: { started: number; skipped: number; missed: number };
}

export type Schedule = ApiObject<ScheduleSpec, ScheduleFacts>;
