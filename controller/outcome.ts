import { InvalidRequestError, LimitExceededError, PayloadError, RequestError } from '../sdk/client/index.js';
import { messageOf } from '../sdk/client/toolkit.js';
import { KubernetesError } from './kubernetes/api.js';

/** How one reconciliation went. */
export interface Outcome {
  /** The runtime has the spec; or it has not, and retries may help; or they cannot. */
  kind: 'accepted' | 'retrying' | 'stalled';
  reason: string;
  message: string;
  /** Milliseconds after which something may have changed that no watch reports. */
  lookAgainIn?: number;
}

export const RUNTIME_UNAVAILABLE = 'RuntimeUnavailable';

const outcomeOfKind =
  (kind: Outcome['kind']) =>
  (reason: string, message: string): Outcome => ({ kind, reason, message });

export const accepted = outcomeOfKind('accepted');
export const retrying = outcomeOfKind('retrying');
export const stalled = outcomeOfKind('stalled');

export function outcomeOfError(error: unknown): Outcome {
  const message = messageOf(error);
  const isTooLarge = error instanceof LimitExceededError && error.limit !== 'unreadSignals';
  if (isTooLarge || error instanceof InvalidRequestError || error instanceof PayloadError) {
    return stalled('InvalidSpec', message);
  }
  if (error instanceof RequestError) {
    const isOutage = error.code === 'UNAVAILABLE' || error.code === 'OVERLOADED';
    return retrying(isOutage ? RUNTIME_UNAVAILABLE : 'RuntimeRefused', message);
  }
  return retrying(error instanceof KubernetesError ? 'KubernetesError' : 'InternalError', message);
}

export function deletionBlocked(error: unknown): Outcome {
  const advice = 'Set spec.deletionPolicy to Orphan to delete it without the runtime.';
  return retrying('DeletionBlocked', `${advice} ${messageOf(error)}`);
}
