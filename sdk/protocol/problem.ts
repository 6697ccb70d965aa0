import type { Failure, Json } from './json.js';

/** Every reason for which the runtime refuses a request, with its HTTP status. */
export const PROBLEM_STATUS = {
  INVALID_REQUEST: 400,
  UNAUTHENTICATED: 401,
  FORBIDDEN: 403,
  ROUTE_NOT_FOUND: 404,
  NAMESPACE_NOT_FOUND: 404,
  WORKFLOW_NOT_FOUND: 404,
  ACTIVITY_NOT_FOUND: 404,
  SCHEDULE_NOT_FOUND: 404,
  TRIGGER_NOT_FOUND: 404,
  NAMESPACE_EXISTS: 409,
  SCHEDULE_EXISTS: 409,
  TRIGGER_EXISTS: 409,
  WORKFLOW_ALREADY_STARTED: 409,
  WORKFLOW_CLOSED: 409,
  WORKFLOW_BLOCKED: 409,
  RETRY_REFUSED: 409,
  LIMIT_EXCEEDED: 413,
  QUERY_FAILED: 422,
  UPDATE_REJECTED: 422,
  UPDATE_FAILED: 422,
  NO_WORKER: 424,
  OVERLOADED: 429,
  INTERNAL: 500,
  STATE_UNREADABLE: 500,
  /** It needs Kafka, and the runtime is embedded. */
  NEEDS_CLUSTER: 501,
  /** The request may or may not have taken effect. Sending it again with the same request id is safe. */
  UNAVAILABLE: 503,
} as const;

export type ProblemCode = keyof typeof PROBLEM_STATUS;

/** The `reason` in the details of a `RETRY_REFUSED`. */
export type RetryRefusal = 'notLatest' | 'notFailed' | 'compensated' | 'wouldRepeat' | 'needsReplay';

/** A refusal. Over HTTP it is an RFC 9457 document, with `message` as its `detail`. */
export interface Problem {
  code: ProblemCode;
  message: string;
  /** Identifiers such as `workflowId`, `runId`, `limit` or `path`. */
  details?: Record<string, Json>;
  /** What a user's handler or validator threw. */
  failure?: Failure;
  /** Milliseconds after which the request may be sent again. */
  retryAfter?: number;
}

/** How a problem is thrown inside the runtime and its transports. The client turns it into a public error class. */
export class Refusal extends Error {
  override readonly name = 'Refusal';
  readonly problem: Problem;

  constructor(problem: Problem) {
    super(problem.message);
    this.problem = problem;
  }
}
