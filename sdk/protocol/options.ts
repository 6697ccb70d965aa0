import type { Attributes } from './json.js';

// Every duration and time on this page is in milliseconds.

export const DEFAULT_NAMESPACE = 'default';
export const DEFAULT_TASK_QUEUE = 'default';
export const DEFAULT_PORT = 7400;
export const DEFAULT_RETENTION_MS = 30 * 24 * 3_600_000;
export const DEFAULT_START_TO_CLOSE_TIMEOUT_MS = 5 * 60_000;
export const DEFAULT_RETRY = { initialInterval: 1000, backoff: 2, maxInterval: 100_000 } as const;

/** Absent fields take `DEFAULT_RETRY`. Without `maxAttempts` there is no limit. */
export interface RetrySpec {
  initialInterval?: number;
  backoff?: number;
  maxInterval?: number;
  maxAttempts?: number;
  /** Error names or codes. */
  nonRetryable?: string[];
}

export interface ActivitySpec {
  /** Defaults to the workflow's. */
  taskQueue?: string;
  startToCloseTimeout?: number;
  scheduleToStartTimeout?: number;
  scheduleToCloseTimeout?: number;
  heartbeatTimeout?: number;
  retry?: RetrySpec;
}

export type IdReuse = 'allow' | 'allowFailed' | 'reject';
export type IdConflict = 'fail' | 'useExisting' | 'terminate';
export type ParentClose = 'terminate' | 'cancel' | 'abandon';

export interface StartSpec {
  /** Defaults to `default`, or for a child to its parent's. */
  taskQueue?: string;
  idReuse?: IdReuse;
  idConflict?: IdConflict;
  /** Spans retries and continue-as-new. */
  executionTimeout?: number;
  runTimeout?: number;
  retry?: RetrySpec;
  delay?: number;
  attributes?: Attributes;
}
