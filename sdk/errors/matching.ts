import { PerdureError } from './base.js';
import { ActivityFailure, type ApplicationFailure, CanceledFailure, ChildFailure } from './failures.js';
import { MAX_CAUSES, nameOf } from './to-failure.js';

export type ErrorClass<Instance extends Error = Error> = abstract new (...args: never[]) => Instance;

/** What is left of an error once it has been stored: its details keep their type, and its methods are gone. */
export type Revived<Instance> =
  Instance extends ApplicationFailure<infer Details>
    ? ApplicationFailure<Details>
    : Instance extends PerdureError
      ? Instance
      : ApplicationFailure<Instance extends { details: infer Details } ? Details : unknown>;

/**
 * Tells whether an error, such as the `cause` of an `ActivityFailure`, was thrown as the given class. A string matches
 * the error's name or code.
 */
export function isFailure<Instance extends Error>(
  error: unknown,
  kind: ErrorClass<Instance>,
): error is Revived<Instance>;
export function isFailure<Details = unknown>(error: unknown, kind: string): error is ApplicationFailure<Details>;
export function isFailure(error: unknown, kind: ErrorClass | string): boolean {
  return matches(error, kind);
}

/** The first error in the chain of causes, starting with `error` itself, that `isFailure` matches. */
export function findCause<Instance extends Error>(
  error: unknown,
  kind: ErrorClass<Instance>,
): Revived<Instance> | undefined;
export function findCause<Details = unknown>(error: unknown, kind: string): ApplicationFailure<Details> | undefined;
export function findCause(error: unknown, kind: ErrorClass | string): unknown {
  let link = error;
  // Bounded, because a live chain can be a cycle.
  for (let depth = 0; depth <= 2 * MAX_CAUSES && link instanceof Error; depth++, link = link.cause) {
    if (matches(link, kind)) return link;
  }
  return undefined;
}

/** True for a `CanceledFailure`, and for an activity or child that ended because it was canceled. */
export function isCancellation(error: unknown): boolean {
  const wraps = error instanceof ActivityFailure || error instanceof ChildFailure;
  return (wraps ? error.cause : error) instanceof CanceledFailure;
}

function matches(error: unknown, kind: ErrorClass | string): boolean {
  if (!(error instanceof Error || (error as unknown) instanceof PerdureError)) return false;
  const name = nameOf(error);
  if (typeof kind === 'string') return name === kind || (error as { code?: unknown }).code === kind;
  return error instanceof kind || name === kind.name;
}
