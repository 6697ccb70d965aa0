import type { Failure, Payload } from '../protocol/json.js';
import { PerdureError } from './base.js';
import { APPLICATION_FAILURE } from './failures.js';

export const MAX_CAUSES = 10;
const MAX_NAME_CHARACTERS = 200;
const MAX_TEXT_CHARACTERS = 8192;
/** Characters of JSON for the details of a whole chain, which keeps any failure well under the payload limit. */
const MAX_DETAILS_CHARACTERS = 256 * 1024;

/** The fields of our own errors that travel as `details`. */
const IDENTIFIERS = [
  'activity',
  'attempt',
  'workflowId',
  'workflowType',
  'runId',
  'nextRunId',
  'status',
  'timeout',
  'path',
  'limit',
];

type DetailsConverter = (details: unknown) => Payload | undefined;

const asPlainJson: DetailsConverter = (details) => JSON.parse(JSON.stringify(details));

/**
 * Turns anything that was thrown into its stored form, and never throws. `Payloads.toFailure` is this with the user's
 * converters for the details.
 */
export function toFailure(thrown: unknown, convert: DetailsConverter = asPlainJson): Failure {
  const seen = new Set<unknown>();
  let room = MAX_DETAILS_CHARACTERS;

  function storable(details: unknown): Payload | undefined {
    try {
      const payload = convert(details);
      const size = JSON.stringify(payload ?? null).length;
      if (size > room)
        return `The details were dropped: a failure holds at most ${MAX_DETAILS_CHARACTERS} characters of them.`;
      room -= size;
      return payload;
    } catch (error) {
      return cut(`The details were dropped: ${messageOf(error)}`, MAX_TEXT_CHARACTERS);
    }
  }

  function describe(error: unknown): Failure {
    seen.add(error);
    const failure = headline(error);
    const details = detailsOf(error);
    if (details !== undefined) failure.details = storable(details);
    // An AggregateError, as from `Promise.any`, has its reasons in `errors`.
    const cause = read(error, 'cause') ?? read(read(error, 'errors'), '0');
    if (cause !== undefined && !seen.has(cause) && seen.size <= MAX_CAUSES) failure.cause = describe(cause);
    return failure;
  }

  return describe(thrown);
}

function headline(error: unknown): Failure {
  const failure: Failure = {
    name: cut(nameOf(error), MAX_NAME_CHARACTERS),
    message: cut(messageOf(error), MAX_TEXT_CHARACTERS),
  };
  const code = read(error, 'code');
  if (typeof code === 'string' && code !== APPLICATION_FAILURE) failure.code = cut(code, MAX_NAME_CHARACTERS);
  if (typeof code === 'number' && Number.isFinite(code)) failure.code = code;
  const stack = read(error, 'stack');
  if (typeof stack === 'string') failure.stack = cut(stack, MAX_TEXT_CHARACTERS);
  if (read(error, 'nonRetryable') === true) failure.nonRetryable = true;
  // Other libraries' errors have a `retryAfter` too, often in seconds.
  const retryAfter = isOurs(error) ? read(error, 'retryAfter') : undefined;
  if (typeof retryAfter === 'number') failure.retryAfter = retryAfter;
  return failure;
}

function detailsOf(error: unknown): unknown {
  const details = read(error, 'details');
  if (details !== undefined) return details;
  if (!isOurs(error)) return isErrorLike(error) || typeof error !== 'object' ? undefined : (error ?? undefined);
  if ('details' in error) return undefined;
  const fields = IDENTIFIERS.map((key) => [key, read(error, key)]).filter(([, value]) => value !== undefined);
  return fields.length > 0 ? Object.fromEntries(fields) : undefined;
}

/** A subclass of `Error` that sets no `name` goes by the name of its class. */
export function nameOf(error: unknown): string {
  if (!isErrorLike(error)) return 'Error';
  const name = read(error, 'name');
  if (typeof name === 'string' && name !== '' && (name !== 'Error' || isOurs(error))) return name;
  const className = read(read(error, 'constructor'), 'name');
  return typeof className === 'string' && className !== '' && className !== 'Object' ? className : 'Error';
}

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  const message = read(error, 'message');
  if (typeof message === 'string') return message;
  try {
    return (typeof error === 'object' && JSON.stringify(error)) || String(error);
  } catch {
    return 'A value that is not an Error was thrown.';
  }
}

const isErrorLike = (error: unknown): boolean => typeof read(error, 'message') === 'string';

function isOurs(error: unknown): error is PerdureError {
  return isErrorLike(error) && error instanceof PerdureError;
}

/** Getters and proxies can throw. */
function read(source: unknown, key: string): unknown {
  try {
    return (source as Record<string, unknown> | null | undefined)?.[key] ?? undefined;
  } catch {
    return undefined;
  }
}

function cut(text: string, length: number): string {
  return text.length <= length ? text : `${text.slice(0, length - 1).replace(/[\ud800-\udbff]$/, '')}…`;
}
