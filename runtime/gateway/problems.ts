import { type Problem, Refusal } from '../../sdk/protocol/problem.js';
import type { Log } from '../common/logging.js';

/** Any error but a refusal is a bug, whose particulars go to the log and not to the caller. */
export function toProblem(error: unknown, log: Log): Problem {
  if (error instanceof Refusal) return error.problem;
  log.error({ err: error }, 'a request failed unexpectedly');
  return { code: 'INTERNAL', message: 'The node could not handle this request. Its log has the cause.' };
}

/**
 * For a call that the gateway may have aborted: the reason for the abort then counts, not what the call rejected with.
 */
export function toCallerProblem(error: unknown, caller: AbortController, log: Log): Problem {
  return toProblem(error instanceof Refusal ? error : (caller.signal.reason ?? error), log);
}
