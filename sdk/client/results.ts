import { type Duration, hasPassed } from '../duration.js';
import { ContinuedAsNewFailure, ResultTimeoutError, WorkflowFailure } from '../errors/index.js';
import type { Payloads } from '../payload/index.js';
import type { RunResult } from '../protocol/api.js';
import type { ClosedStatus } from '../protocol/history.js';
import { after, linkedController } from '../waiting.js';
import type { Connection } from './connection.js';
import { type CallOptions, toLimit } from './options.js';
import { decodeValue } from './values.js';

/** However short the timeout, the runtime gets this long to hand over a result that it already has. */
const ROUND_TRIP_MS = 1000;

export interface ResultOptions extends CallOptions {
  /** How long to wait before rejecting with `ResultTimeoutError`. The run goes on. By default there is no limit. */
  timeout?: Duration;
  /** Whether to go on to the next run after a continue-as-new, a retry or a reset. @default true */
  followRuns?: boolean;
}

/** Waits for the end of a run or of its chain, and warns if it is stuck. */
export async function awaitResult(
  connection: Connection,
  target: { id: string; runId?: string },
  options: ResultOptions,
): Promise<unknown> {
  const unwatch = connection.stalls.watch(target.id);
  try {
    return await awaitQuietly(connection, target, options);
  } finally {
    unwatch();
  }
}

/** `awaitResult` for a caller that already watches for a stall. */
export async function awaitQuietly(
  connection: Connection,
  target: { id: string; runId?: string },
  { timeout: given = Number.POSITIVE_INFINITY, followRuns, signal }: ResultOptions,
): Promise<unknown> {
  const timeout = hasPassed(given) ? 0 : toLimit(given, 'timeout');
  if (timeout === Number.POSITIVE_INFINITY) return poll(connection, { followRuns, ...target }, timeout, signal);
  const own = linkedController(signal);
  const expire = () => own.abort(new ResultTimeoutError({ workflowId: target.id, timeout }));
  const stopTimer = after(Math.max(timeout, ROUND_TRIP_MS), expire);
  try {
    return await poll(connection, { followRuns, ...target }, timeout, own.signal);
  } finally {
    stopTimer();
    own.release();
  }
}

async function poll(
  connection: Connection,
  { id, runId, followRuns }: { id: string; runId?: string; followRuns?: boolean },
  timeout: number,
  signal: AbortSignal | undefined,
): Promise<unknown> {
  const { namespace, payloads } = connection.settings;
  let left = timeout;
  do {
    const slice = Math.min(left, connection.transport.longestWait ?? left);
    const wait = Number.isFinite(slice) ? slice : undefined;
    const run = await connection.call('result', { namespace, id, runId, followRuns, wait }, signal, 'wait');
    if (run.status !== 'RUNNING') return outcomeOf(payloads, run, run.status);
    // From here on, a new run that reuses the id is not mistaken for this one.
    runId = run.runId;
    left -= wait ?? 0;
  } while (left > 0);
  throw new ResultTimeoutError({ workflowId: id, timeout });
}

/** The result of a closed run, or its `WorkflowFailure`. */
export function outcomeOf(payloads: Payloads, run: RunResult, status: ClosedStatus): Promise<unknown> {
  return status === 'COMPLETED' ? decodeValue(payloads, run.result, 'result') : reject(payloads, run, status);
}

async function reject(payloads: Payloads, run: RunResult, status: ClosedStatus): Promise<never> {
  const cause = run.failure
    ? payloads.fromFailure(await payloads.decodeFailure(run.failure, true))
    : new ContinuedAsNewFailure(run.nextRunId ?? '');
  throw new WorkflowFailure({ workflowId: run.id, workflowType: run.type, runId: run.runId, status, cause });
}
