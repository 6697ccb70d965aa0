import { type Duration, toWaitMilliseconds } from '../duration.js';
import type { ClosedStatus } from '../protocol/history.js';
import { brand, PerdureError } from './base.js';

export const APPLICATION_FAILURE = 'APPLICATION_FAILURE';

export interface ApplicationFailureOptions<Details = unknown> extends ErrorOptions {
  /** What `retry.nonRetryable` and `isFailure` match. Defaults to the name of the class. */
  name?: string;
  code?: string | number;
  /** Any value that a payload can hold. */
  details?: Details;
  /** Ends the retries, whatever the policy says. */
  nonRetryable?: boolean;
  /** The wait before the next attempt, in place of the policy's backoff. */
  retryAfter?: Duration;
}

/**
 * An error of your own. Throw it, or a subclass, to attach details or to steer retries. Every error that your code
 * throws arrives on the other side as one of these, with its name, message, code, details, stack and cause.
 */
export class ApplicationFailure<Details = unknown> extends PerdureError {
  readonly details: Details;
  readonly nonRetryable: boolean;
  /** In milliseconds. */
  readonly retryAfter: number | undefined;

  constructor(message: string, options: ApplicationFailureOptions<Details> = {}) {
    super(options.code ?? APPLICATION_FAILURE, message, options);
    if (options.name !== undefined) this.name = options.name;
    this.details = options.details as Details;
    this.nonRetryable = options.nonRetryable ?? false;
    this.retryAfter =
      options.retryAfter === undefined ? undefined : toWaitMilliseconds(options.retryAfter, 'retryAfter');
  }
}
brand(ApplicationFailure, 'ApplicationFailure');

const because = (cause: Error | undefined): string => (cause?.message ? `: ${cause.message}` : '.');

/** An activity or a `ctx.run` failed for good. `cause` is what its last attempt threw, or a timeout or cancellation. */
export class ActivityFailure extends PerdureError {
  declare readonly code: 'ACTIVITY_FAILED';
  declare readonly cause: PerdureError;
  readonly activity: string;
  readonly attempt: number;

  constructor({ activity, attempt, cause }: { activity: string; attempt: number; cause: Error }) {
    super('ACTIVITY_FAILED', `Activity ${JSON.stringify(activity)} failed${because(cause)}`, { cause });
    this.activity = activity;
    this.attempt = attempt;
  }
}
brand(ActivityFailure, 'ActivityFailure');

export interface RunFailureFields {
  workflowId: string;
  workflowType: string;
  runId?: string;
  status?: ClosedStatus;
  cause: Error;
}

const ENDINGS: Partial<Record<ClosedStatus, string>> = {
  CANCELED: 'was canceled',
  TERMINATED: 'was terminated',
  TIMED_OUT: 'timed out',
  CONTINUED_AS_NEW: 'continued as new',
};

function describeEnding({ workflowId, status, cause }: RunFailureFields): string {
  const ending = status === undefined ? 'could not start' : (ENDINGS[status] ?? 'failed');
  return `${JSON.stringify(workflowId)} ${ending}${because(cause)}`;
}

/** A child workflow did not complete. Without `status` it could not be started. */
export class ChildFailure extends PerdureError {
  declare readonly code: 'CHILD_FAILED';
  declare readonly cause: PerdureError;
  readonly workflowId: string;
  readonly workflowType: string;
  readonly runId: string | undefined;
  readonly status: ClosedStatus | undefined;

  constructor(fields: RunFailureFields) {
    super('CHILD_FAILED', `Child workflow ${describeEnding(fields)}`, fields);
    this.workflowId = fields.workflowId;
    this.workflowType = fields.workflowType;
    this.runId = fields.runId;
    this.status = fields.status;
  }
}
brand(ChildFailure, 'ChildFailure');

/** What `result()` and `execute()` reject with when the run did not complete. `cause` says why. */
export class WorkflowFailure extends PerdureError {
  declare readonly code: 'WORKFLOW_FAILED';
  declare readonly cause: PerdureError;
  readonly workflowId: string;
  readonly workflowType: string;
  readonly runId: string;
  readonly status: ClosedStatus;

  constructor(fields: Required<RunFailureFields>) {
    super('WORKFLOW_FAILED', `Workflow ${describeEnding(fields)}`, fields);
    this.workflowId = fields.workflowId;
    this.workflowType = fields.workflowType;
    this.runId = fields.runId;
    this.status = fields.status;
  }
}
brand(WorkflowFailure, 'WorkflowFailure');

/** The run, the scope or the activity was asked to cancel. */
export class CanceledFailure extends PerdureError {
  declare readonly code: 'CANCELED';

  constructor(message = 'The work was canceled.', options?: ErrorOptions) {
    super('CANCELED', message, options);
  }
}
brand(CanceledFailure, 'CanceledFailure');

export type TimeoutKind =
  'startToClose' | 'scheduleToStart' | 'scheduleToClose' | 'heartbeat' | 'execution' | 'run' | 'scope' | 'quorum';

/** A deadline passed. `timeout` says which. */
export class TimeoutFailure extends PerdureError {
  declare readonly code: 'TIMEOUT';
  readonly timeout: TimeoutKind;
  readonly details: { timeout: TimeoutKind };

  constructor(timeout: TimeoutKind, message = `The ${timeout} timeout passed.`, options?: ErrorOptions) {
    super('TIMEOUT', message, options);
    this.timeout = timeout;
    this.details = { timeout };
  }
}
brand(TimeoutFailure, 'TimeoutFailure');

/** The run was ended from outside, with no cleanup. */
export class TerminatedFailure extends PerdureError {
  declare readonly code: 'TERMINATED';

  constructor(message = 'The workflow was terminated.', options?: ErrorOptions) {
    super('TERMINATED', message, options);
  }
}
brand(TerminatedFailure, 'TerminatedFailure');

/** The worker went away during an attempt, which may or may not have had its effect. */
export class WorkerLostFailure extends PerdureError {
  declare readonly code: 'WORKER_LOST';

  constructor(message = 'The worker was lost during the attempt.', options?: ErrorOptions) {
    super('WORKER_LOST', message, options);
  }
}
brand(WorkerLostFailure, 'WorkerLostFailure');

/** A run handed over to its successor. It is the cause only where `result` is told not to follow runs. */
export class ContinuedAsNewFailure extends PerdureError {
  declare readonly code: 'CONTINUED_AS_NEW';
  readonly nextRunId: string;

  constructor(nextRunId: string) {
    super('CONTINUED_AS_NEW', `The next run is ${nextRunId}.`);
    this.nextRunId = nextRunId;
  }
}
brand(ContinuedAsNewFailure, 'ContinuedAsNewFailure');
