import type { Failure } from '../../../sdk/protocol/json.js';
import { DEFAULT_RETRY, type RetrySpec } from '../../../sdk/protocol/options.js';

export function isRetryable(policy: RetrySpec | undefined, { nonRetryable, name, code }: Failure): boolean {
  if (nonRetryable) return false;
  return !policy?.nonRetryable?.some((entry) => entry === name || (code !== undefined && entry === String(code)));
}

/** How long to wait after the given attempt has failed, or `undefined` if it was the last. */
export function retryDelay(policy: RetrySpec | undefined, attempt: number, failure: Failure): number | undefined {
  if (!isRetryable(policy, failure) || attempt >= (policy?.maxAttempts ?? Number.POSITIVE_INFINITY)) return undefined;
  if (failure.retryAfter !== undefined && failure.retryAfter >= 0) return failure.retryAfter;
  const initial = policy?.initialInterval ?? DEFAULT_RETRY.initialInterval;
  if (initial === 0) return 0;
  // The default cap must not shorten a first interval that the user chose.
  const cap = policy?.maxInterval ?? Math.max(DEFAULT_RETRY.maxInterval, initial);
  return Math.min(initial * (policy?.backoff ?? DEFAULT_RETRY.backoff) ** (attempt - 1), cap);
}
