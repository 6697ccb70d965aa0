import type { Logger } from '../logger.js';

/** Which attempt of which activity is running. */
export interface ActivityInfo {
  readonly name: string;
  /** Counts from 1. */
  readonly attempt: number;
  /** Unique within the run, and the same for every attempt. */
  readonly activityId: string;
  readonly namespace: string;
  readonly taskQueue: string;
  readonly workflowId: string;
  readonly workflowType: string;
  readonly runId: string;
  /** The OpenTelemetry trace that the attempt is part of, if any. */
  readonly traceId: string | undefined;
  /** True inside `ctx.run`. */
  readonly isLocal: boolean;
  /** When the workflow asked for the activity. */
  readonly scheduledAt: Date;
  /** When this attempt began. */
  readonly startedAt: Date;
  /** When this attempt times out. */
  readonly deadline: Date;
  /** Milliseconds that may pass between two heartbeats, if the caller set a limit. */
  readonly heartbeatTimeout: number | undefined;
  /** The last details that an earlier attempt gave to `heartbeat`. */
  readonly heartbeatDetails: unknown;
}

/** The first argument of an activity, and of the function given to `ctx.run`. */
export interface ActivityContext {
  readonly info: ActivityInfo;
  /**
   * Aborts on cancellation, a timeout, the end of the run, or the end of a shutdown's grace period. Its `reason` is an
   * `ActivityAbortedError` that says which. No heartbeat is needed to receive it.
   */
  readonly signal: AbortSignal;
  /** Aborts when the worker begins to shut down. The attempt may still finish within the grace period. */
  readonly shutdownSignal: AbortSignal;
  /** The same for every attempt of this step, and different in every other step and run. */
  readonly idempotencyKey: string;
  /**
   * Like `idempotencyKey`, but shared by all runs of this workflow id that have this activity at this position: after a
   * retry or a reset, and also after `continueAsNew`.
   */
  readonly workflowIdempotencyKey: string;
  /** Lets its holder finish this activity through `client.activities`. Keep it secret. */
  readonly token: string;
  /** The worker's logger, with the activity's name, attempt and ids added to each entry. */
  readonly log: Logger;
  /**
   * Reports that the attempt is alive. The next attempt finds `details` in `info.heartbeatDetails`. Call it as often as
   * you like: the worker sends only as many as it must.
   */
  heartbeat(details?: unknown): void;
  /**
   * Leaves the activity open when the function returns, for whoever has `token`. The function's own result is dropped
   * and its slot is freed, but the attempt's timeouts keep running. Write `return ctx.completeLater()`.
   */
  completeLater<Output = never>(): Output;
}
