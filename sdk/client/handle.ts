import type { Duration } from '../duration.js';
import type { Named } from '../input-schema.js';
import { checkFlag, checkInteger, checkName } from '../option-checks.js';
import { toTimeout } from '../options.js';
import type { RunRef, WatchToken, WorkflowTarget } from '../protocol/api.js';
import type { HistoryEvent } from '../protocol/history.js';
import type { InputAndOptions, QueryDefinition, SignalDefinition, UpdateDefinition } from '../signatures.js';
import type { Connection } from './connection.js';
import { type HistoryOptions, readHistory } from './history.js';
import { sendMessage } from './messages.js';
import {
  CALL_KEYS,
  type CallOptions,
  type ControlOptions,
  checkCallOptions,
  optional,
  REQUEST_KEYS,
  type RequestOptions,
  requestIdOf,
  toControlOptions,
  type WatchOptions,
} from './options.js';
import { awaitResult, type ResultOptions } from './results.js';
import { showDescription, showFrame, type WorkflowChange, type WorkflowDescription } from './views.js';

export interface ResetOptions extends ControlOptions {
  /** The index of the first event to do over. By default, everything after the start. */
  event?: number;
  /** Refuses with `WorkflowClosedError` if the id has a newer run than the handle's `runId`. */
  ifLatest?: boolean;
}

export interface WatchTokenOptions extends CallOptions {
  /** How long the token is good for. */
  ttl?: Duration;
}

const CONTROL_KEYS = [...REQUEST_KEYS, 'reason'];

/**
 * One workflow id. Unless it was made with a `runId`, it addresses the latest run, and so outlives a continue-as-new.
 * One client's signals arrive in the order of their calls, awaited or not, and ahead of its later messages.
 */
export class WorkflowHandle<Result = unknown> {
  readonly id: string;
  /** The run that `result` and `watch` begin with. Absent when the handle was made from an id alone. */
  readonly runId: string | undefined;
  readonly #connection: Connection;
  readonly #target: WorkflowTarget;

  /** Use `client.start` or `client.handle`. */
  constructor(connection: Connection, { id, runId }: { id: string; runId?: string }, pinned: boolean) {
    this.id = id;
    this.runId = runId;
    this.#connection = connection;
    this.#target = { namespace: connection.settings.namespace, id, runId: pinned ? runId : undefined };
  }

  /** Waits for the result, through restarts of the runtime. Rejects with `WorkflowFailure` unless the run completes. */
  async result(options: ResultOptions = {}): Promise<Result> {
    checkCallOptions(options, [...CALL_KEYS, 'timeout', 'followRuns'], 'result');
    const wait = () => awaitResult(this.#connection, { id: this.id, runId: this.runId }, options);
    return (await this.#connection.intercept({ operation: 'result', workflowId: this.id }, wait)) as Result;
  }

  /** Resolves once the signal is durable, which may be before the workflow has seen it. */
  signal<Input>(
    signal: SignalDefinition<Input, unknown>,
    ...rest: InputAndOptions<NoInfer<Input>, RequestOptions>
  ): Promise<void>;
  signal(name: string, input?: unknown, options?: RequestOptions): Promise<void>;
  signal(signal: Named | string, input?: unknown, options?: RequestOptions): Promise<unknown> {
    return sendMessage(this.#connection, 'signal', this.#target, signal, input, options);
  }

  /** Asks a run, open or closed, a question. It needs a worker. */
  query<Input, Output>(
    query: QueryDefinition<Input, Output, unknown>,
    ...rest: InputAndOptions<NoInfer<Input>, CallOptions>
  ): Promise<Output>;
  query<Output = unknown>(name: string, input?: unknown, options?: CallOptions): Promise<Output>;
  query(query: Named | string, input?: unknown, options?: CallOptions): Promise<unknown> {
    return sendMessage(this.#connection, 'query', this.#target, query, input, options);
  }

  /** Sends an update and waits for its handler's result. The request id is the update's id. */
  update<Input, Output>(
    update: UpdateDefinition<Input, Output, unknown>,
    ...rest: InputAndOptions<NoInfer<Input>, RequestOptions>
  ): Promise<Output>;
  update<Output = unknown>(name: string, input?: unknown, options?: RequestOptions): Promise<Output>;
  update(update: Named | string, input?: unknown, options?: RequestOptions): Promise<unknown> {
    return sendMessage(this.#connection, 'update', this.#target, update, input, options);
  }

  /** The run's status, published state, activities and what it waits for. It needs no worker. */
  async describe(options: CallOptions = {}): Promise<WorkflowDescription<Result>> {
    checkCallOptions(options, CALL_KEYS, 'describe');
    const connection = this.#connection;
    return await connection.intercept({ operation: 'describe', workflowId: this.id }, async () =>
      showDescription<Result>(
        connection.settings.payloads,
        await connection.call('describe', this.#target, options.signal),
      ),
    );
  }

  /** The run's events so far. They are plain JSON, so they can be saved and given to the replayer. */
  async history(options: HistoryOptions = {}): Promise<HistoryEvent[]> {
    checkCallOptions(options, [...CALL_KEYS, 'from', 'limit', 'raw'], 'history');
    return await this.#connection.intercept({ operation: 'history', workflowId: this.id }, () =>
      readHistory(this.#connection, this.#target, options),
    );
  }

  /** Every event and change of state, once and in order, until the chain of runs ends. It reconnects by itself. */
  async *watch(options: WatchOptions = {}): AsyncGenerator<WorkflowChange<Result>, void> {
    checkCallOptions(options, [...CALL_KEYS, 'cursor'], 'watch');
    const cursor = options.cursor === undefined ? undefined : checkName(options.cursor, 'cursor');
    const request = { ...this.#target, runId: this.runId, cursor };
    for await (const frame of this.#connection.follow('watchWorkflow', request, options.signal)) {
      yield await showFrame<Result>(this.#connection.settings.payloads, frame);
      if (frame.type === 'end') return;
    }
  }

  /** A short-lived key that a web page passes as `apiKey` to watch, describe or await this workflow, and no other. */
  async watchToken(options: WatchTokenOptions = {}): Promise<WatchToken> {
    checkCallOptions(options, [...CALL_KEYS, 'ttl'], 'watchToken');
    const request = { namespace: this.#target.namespace, id: this.id, ...optional(options, 'ttl', toTimeout) };
    const ask = () => this.#connection.call('createWatchToken', request, options.signal);
    return await this.#connection.intercept({ operation: 'createWatchToken', workflowId: this.id }, ask);
  }

  /** Asks the workflow to clean up and stop. */
  async cancel(options?: string | ControlOptions): Promise<void> {
    await this.#control('cancel', options);
  }

  /** Ends the run at once, with no cleanup. */
  async terminate(options?: string | ControlOptions): Promise<void> {
    await this.#control('terminate', options);
  }

  /** Holds the workflow where it is, until `resume`. */
  async pause(options?: string | ControlOptions): Promise<void> {
    await this.#control('pause', options);
  }

  async resume(options?: string | ControlOptions): Promise<void> {
    await this.#control('resume', options);
  }

  /** Begins a new run from an earlier event. A handle that follows the latest run moves on to it. */
  async reset(options?: ResetOptions): Promise<StartedHandle<Result>> {
    return this.#moveOn(await this.#control('reset', options));
  }

  /**
   * Begins a new run that goes on from the step at which the latest one failed or timed out. Finished steps are kept, and
   * the others keep their `idempotencyKey`. It rejects with `RetryRefusedError` where that is not safe.
   */
  async retry(options: RequestOptions = {}): Promise<StartedHandle<Result>> {
    checkCallOptions(options, REQUEST_KEYS, 'retry');
    const request = { ...this.#target, requestId: requestIdOf(options) };
    const ask = () => this.#connection.call('retry', request, options.signal);
    return this.#moveOn(await this.#connection.intercept({ operation: 'retry', workflowId: this.id }, ask));
  }

  #moveOn(run: RunRef): StartedHandle<Result> {
    if (this.#target.runId === undefined && this.runId !== undefined) Object.assign(this, { runId: run.runId });
    return startedHandle(this.#connection, { ...run, started: true });
  }

  #control(
    operation: 'cancel' | 'terminate' | 'pause' | 'resume' | 'reset',
    given?: string | ResetOptions,
  ): Promise<RunRef> {
    const options = toControlOptions(given);
    checkCallOptions(options, operation === 'reset' ? [...CONTROL_KEYS, 'event', 'ifLatest'] : CONTROL_KEYS, operation);
    const { reason, event, ifLatest = false, signal } = options;
    const request = {
      ...this.#target,
      requestId: requestIdOf(options),
      reason,
      ...(event !== undefined && { event: checkInteger(event, 0, 'event') }),
      ...(checkFlag(ifLatest, 'ifLatest') && { ifLatest, runId: this.runId }),
    };
    const connection = this.#connection;
    return connection.intercept({ operation, workflowId: this.id }, () =>
      connection.order.behindSignals(this.id, signal, () => connection.call(operation, request, signal)),
    );
  }
}

/** The handle of a run that a call started or found. */
export type StartedHandle<Result = unknown> = WorkflowHandle<Result> & {
  readonly runId: string;
  /** False when the id had an open run, which was used instead. */
  readonly started: boolean;
};

export function startedHandle<Result>(
  connection: Connection,
  run: RunRef & { started: boolean },
): StartedHandle<Result> {
  return Object.assign(new WorkflowHandle<Result>(connection, run, false), { runId: run.runId, started: run.started });
}
