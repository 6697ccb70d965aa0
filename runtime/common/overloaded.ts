import { Refusal } from '../../sdk/protocol/problem.js';

/** Promises the caller that nothing was done. `what` is a sentence. */
export function overloaded(what: string): Refusal {
  return new Refusal({ code: 'OVERLOADED', message: `${what} Try again shortly.`, retryAfter: 1000 });
}

export const ANSWER_DROPPED = new Refusal({
  code: 'UNAVAILABLE',
  message: 'There was no room for the answer. Send the request again, with the same request id, to get it.',
});
