import type { ProblemCode } from '../../sdk/protocol/problem.js';
import { CliError, codeOf, EXIT } from '../errors.js';
import { safeLine } from '../terminal.js';

const REMOTE_EXIT = { ...EXIT, notFound: 4, unavailable: 5, denied: 6, stillRunning: 7 } as const;

export const EXIT_HELP = `Exit codes:
  0 done             2 wrong usage or input   4 not found     6 not allowed
  1 the work failed  3 id taken, run closed   5 unavailable   7 still running`;

const EXIT_CODES: Record<ProblemCode | 'INVALID_PAYLOAD' | 'RESULT_TIMEOUT', keyof typeof REMOTE_EXIT> = {
  QUERY_FAILED: 'failed',
  UPDATE_REJECTED: 'failed',
  UPDATE_FAILED: 'failed',
  INTERNAL: 'failed',
  STATE_UNREADABLE: 'failed',
  INVALID_REQUEST: 'usage',
  INVALID_PAYLOAD: 'usage',
  LIMIT_EXCEEDED: 'usage',
  NEEDS_CLUSTER: 'usage',
  ROUTE_NOT_FOUND: 'usage',
  NAMESPACE_EXISTS: 'inUse',
  SCHEDULE_EXISTS: 'inUse',
  TRIGGER_EXISTS: 'inUse',
  WORKFLOW_ALREADY_STARTED: 'inUse',
  WORKFLOW_CLOSED: 'inUse',
  RETRY_REFUSED: 'inUse',
  NAMESPACE_NOT_FOUND: 'notFound',
  WORKFLOW_NOT_FOUND: 'notFound',
  ACTIVITY_NOT_FOUND: 'notFound',
  SCHEDULE_NOT_FOUND: 'notFound',
  TRIGGER_NOT_FOUND: 'notFound',
  UNAVAILABLE: 'unavailable',
  OVERLOADED: 'unavailable',
  NO_WORKER: 'unavailable',
  WORKFLOW_BLOCKED: 'unavailable',
  UNAUTHENTICATED: 'denied',
  FORBIDDEN: 'denied',
  RESULT_TIMEOUT: 'stillRunning',
};

interface Refused extends Error {
  details?: { column?: number; requestId?: string; workflowId?: string };
}

function adviceFor(error: Refused, command: string, query: string | undefined): string[] {
  const { column, requestId, workflowId } = error.details ?? {};
  if (column !== undefined && query !== undefined) {
    const before = safeLine([...query].slice(0, column - 1).join(''));
    return [`  ${query}`, `  ${' '.repeat([...before].length)}^`];
  }
  if (codeOf(error) === 'UNAUTHENTICATED') return ['Give a key with PERDURE_API_KEY or --api-key.'];
  const neverSent = ['ECONNREFUSED', 'ENOTFOUND'].includes(String(codeOf(error.cause)));
  if (codeOf(error) !== 'UNAVAILABLE' || requestId === undefined || neverSent) return [];
  const id = command === 'start' && workflowId !== undefined ? ` --id ${JSON.stringify(workflowId)}` : '';
  return [`It may have taken effect. To repeat it safely, add --request-id ${JSON.stringify(requestId)}${id}.`];
}

/** Gives whatever ended a command its exit code, and what advice there is. */
export function toCliError(error: unknown, command: string, query: string | undefined): unknown {
  if (error instanceof CliError || !(error instanceof Error)) return error;
  const kind = EXIT_CODES[codeOf(error) as ProblemCode] ?? 'failed';
  const lines = [error.message, ...adviceFor(error, command, query)];
  return new CliError(lines.map(safeLine).join('\n'), REMOTE_EXIT[kind]);
}
