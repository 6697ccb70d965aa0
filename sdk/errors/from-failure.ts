import type { Failure, Json, Payload } from '../protocol/json.js';
import { PROBLEM_STATUS, type Problem, type ProblemCode } from '../protocol/problem.js';
import type { PerdureError } from './base.js';
import {
  ActivityFailure,
  ApplicationFailure,
  CanceledFailure,
  ChildFailure,
  ContinuedAsNewFailure,
  TerminatedFailure,
  TimeoutFailure,
  WorkerLostFailure,
  WorkflowFailure,
} from './failures.js';
import { ClientClosedError, NonDeterminismError, PayloadError, ResultTimeoutError } from './local.js';
import { InvalidOptionError, type RequestError, requestError } from './requests.js';
import { MAX_CAUSES } from './to-failure.js';

type DetailsConverter = (details: Payload) => unknown;

/** The stored identifiers and the cause. They are trusted to be what the class of that name wrote. */
type Fields = ConstructorParameters<typeof ActivityFailure>[0] &
  ConstructorParameters<typeof WorkflowFailure>[0] & { nextRunId: string; path: string; timeout: never };

const REVIVERS = new Map<string, (fields: Fields, message: string) => PerdureError>([
  ['ActivityFailure', (fields) => new ActivityFailure(fields)],
  ['ChildFailure', (fields) => new ChildFailure(fields)],
  ['WorkflowFailure', (fields) => new WorkflowFailure(fields)],
  ['CanceledFailure', (fields, message) => new CanceledFailure(message, fields)],
  ['TimeoutFailure', (fields, message) => new TimeoutFailure(fields.timeout, message, fields)],
  ['TerminatedFailure', (fields, message) => new TerminatedFailure(message, fields)],
  ['WorkerLostFailure', (fields, message) => new WorkerLostFailure(message, fields)],
  ['ContinuedAsNewFailure', (fields) => new ContinuedAsNewFailure(fields.nextRunId)],
  ['NonDeterminismError', (fields, message) => new NonDeterminismError(message, fields)],
  ['PayloadError', (fields, message) => new PayloadError(message, fields)],
  ['ResultTimeoutError', (fields) => new ResultTimeoutError(fields)],
  ['ClientClosedError', () => new ClientClosedError()],
  ['InvalidOptionError', (fields, message) => new InvalidOptionError(fields.path, message)],
]);

const revived = new WeakSet<object>();

/** Whether an error was read from a stored failure, and so was first thrown by other code. */
export function isRevived(error: object): boolean {
  return revived.has(error);
}

/**
 * Revives a stored failure. Perdure's own errors get their class back. Any other becomes an `ApplicationFailure` with
 * the original's name, so a `TypeError` from an activity is never mistaken for a bug in the workflow that awaits it.
 */
export function fromFailure(failure: Failure, convert: DetailsConverter = structuredClone): PerdureError {
  return revive(failure, convert, 0);
}

/** The public error for a refusal. */
export function fromProblem(
  problem: Problem,
  cause: unknown = problem.failure && fromFailure(problem.failure),
): RequestError {
  return requestError(problem.code, problem.message, { details: { ...problem.details }, cause });
}

function revive(failure: Failure, convert: DetailsConverter, depth: number): PerdureError {
  const { name, message, code, nonRetryable } = failure;
  const cause = failure.cause && depth < MAX_CAUSES ? revive(failure.cause, convert, depth + 1) : undefined;
  const details = failure.details === undefined ? undefined : convert(failure.details);
  const error =
    reviveOwn(failure, details, cause) ?? new ApplicationFailure(message, { name, code, details, nonRetryable, cause });
  if (failure.retryAfter !== undefined) Object.assign(error, { retryAfter: failure.retryAfter });
  revived.add(error);
  error.message = message;
  error.stack = failure.stack ?? `${error.name}: ${message}`;
  return error;
}

function reviveOwn({ name, message, code }: Failure, details: unknown, cause: unknown): PerdureError | undefined {
  const identifiers = (typeof details === 'object' ? { ...details } : {}) as Record<string, Json>;
  const own = REVIVERS.get(name)?.({ ...identifiers, cause } as unknown as Fields, message);
  // A user's error may share a name or a code with one of ours, but hardly both.
  if (own) return own.code === code ? own : undefined;
  if (typeof code !== 'string' || !Object.hasOwn(PROBLEM_STATUS, code)) return undefined;
  const refusal = requestError(code as ProblemCode, message, { details: identifiers, cause });
  return name === 'Refusal' || name === refusal.name ? refusal : undefined;
}
