import { InvalidOptionError, type RequestError } from '../errors/index.js';
import type { ClientCall } from '../interceptors.js';
import {
  checkChoice,
  checkFlag,
  checkInteger,
  checkKeys,
  checkName,
  checkText,
  invalidOption,
} from '../option-checks.js';
import type { RequestOf, RunRef } from '../protocol/api.js';
import type { SignalDefinition } from '../signatures.js';
import type { Connection } from './connection.js';
import { checkCallOptions, optional, REQUEST_KEYS, type RequestOptions, requestIdOf } from './options.js';
import { followPages } from './pages.js';
import { encodeInput, toDefinition, wireHeaders } from './values.js';

type Control = 'cancel' | 'terminate' | 'pause' | 'resume';

/** What a batch does to each run. `event` is the index of the first event to do over. */
export type BatchAction<Input = unknown> =
  | Control
  | 'reset'
  | 'retry'
  | { kind: Control; reason?: string }
  | { kind: 'reset'; reason?: string; event?: number }
  | { kind: 'retry' }
  | { kind: 'signal'; name: SignalDefinition<Input, unknown> | string; input?: NoInfer<Input> };

export interface BatchOptions extends RequestOptions {
  /** Finds the runs and changes nothing. */
  dryRun?: boolean;
  /** The most runs that one call acts on. */
  pageSize?: number;
  /** Called after each page, and awaited. If it throws, the batch stops there. */
  onProgress?(progress: BatchProgress): unknown;
}

export interface BatchResult {
  matched: number;
  /** Zero in a dry run. */
  succeeded: number;
  /** The runs that refused, as one does that has closed meanwhile or has a newer run. They do not stop the batch. */
  failures: (RunRef & { error: RequestError })[];
}

/** The totals so far, and the runs of the latest page. */
export interface BatchProgress {
  matched: number;
  succeeded: number;
  failed: number;
  runs: (RunRef & { error?: RequestError })[];
}

const KINDS = ['cancel', 'terminate', 'pause', 'resume', 'reset', 'retry', 'signal'] as const;

type SpelledAction = Exclude<BatchAction, string>;

async function toWireAction(
  connection: Connection,
  action: SpelledAction,
  call: ClientCall,
): Promise<RequestOf<'batch'>['action']> {
  const kind = checkChoice(action?.kind, KINDS, 'The action');
  if (action.kind === 'signal') {
    checkKeys(action, ['kind', 'name', 'input'], 'the signal action');
    const signal = toDefinition(action.name, 'signal');
    const input = await encodeInput(connection, signal, call.input);
    return { kind: 'signal', name: signal.name, input, headers: wireHeaders(call.headers) };
  }
  if (action.kind === 'retry') {
    checkKeys(action, ['kind'], 'the retry action');
    return { kind: 'retry' };
  }
  checkKeys(action, kind === 'reset' ? ['kind', 'reason', 'event'] : ['kind', 'reason'], `the ${kind} action`);
  const event = action.kind === 'reset' && optional(action, 'event', (value, path) => checkInteger(value, 0, path));
  return { kind: action.kind, ...optional(action, 'reason', checkText), ...event };
}

export function runBatch(
  connection: Connection,
  query: string,
  given: BatchAction,
  options: BatchOptions,
): Promise<BatchResult> {
  checkCallOptions(options, [...REQUEST_KEYS, 'dryRun', 'pageSize', 'onProgress'], 'batch');
  const { onProgress, pageSize, signal } = options;
  if (onProgress !== undefined && typeof onProgress !== 'function') {
    throw invalidOption('onProgress', 'a function', onProgress);
  }
  // An empty variable must not come to mean every run.
  if (typeof query !== 'string' || query.trim() === '') {
    throw new InvalidOptionError('query', `A batch needs a query. For all open runs, write "status = 'RUNNING'".`);
  }
  const fixed = {
    ...optional(options, 'dryRun', checkFlag),
    namespace: connection.settings.namespace,
    query: checkName(query, 'The query'),
    requestId: requestIdOf(options),
    limit: pageSize === undefined ? undefined : checkInteger(pageSize, 1, 'pageSize'),
  };
  const action: SpelledAction = typeof given === 'string' ? { kind: given } : given;
  const input = action?.kind === 'signal' ? action.input : undefined;

  return connection.intercept({ operation: 'batch', input }, async (call) => {
    const request = { ...fixed, action: await toWireAction(connection, action, call) };
    const result: BatchResult = { matched: 0, succeeded: 0, failures: [] };
    for await (const page of followPages((cursor) => connection.call('batch', { ...request, cursor }, signal))) {
      const runs: BatchProgress['runs'] = [];
      for (const { problem, ...run } of page.runs) {
        const error = problem && (await connection.toError(problem, { workflowId: run.id }));
        if (error) result.failures.push({ ...run, error });
        else if (!fixed.dryRun) result.succeeded++;
        runs.push(error ? { ...run, error } : run);
      }
      result.matched += runs.length;
      const { matched, succeeded, failures } = result;
      await onProgress?.({ matched, succeeded, failed: failures.length, runs });
    }
    return result;
  });
}
