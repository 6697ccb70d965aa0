import type {
  AnySignal,
  AnyWorkflow,
  InputAndOptions,
  OutputOf,
  SignalDefinition,
  WorkflowDefinition,
} from '../definitions.js';
import { checkKeys, checkName } from '../option-checks.js';
import type { Api } from '../protocol/api.js';
import type { SystemInfo } from '../protocol/description.js';
import { ActivityClient } from './activities.js';
import { Connection } from './connection.js';
import { type StartedHandle, startedHandle, WorkflowHandle } from './handle.js';
import { sendMessage } from './messages.js';
import { NamespaceClient } from './namespaces.js';
import {
  CALL_KEYS,
  type CallOptions,
  type ClientOptions,
  checkCallOptions,
  type RequestOptions,
  toClientSettings,
} from './options.js';
import { type ClientStartOptions, correlatedId, execute, signalWithStart, start } from './starts.js';

type StartArguments<Input> = InputAndOptions<NoInfer<Input>, ClientStartOptions>;

/** The fields that a signal's payload needs to find its run. A workflow with no correlation keys accepts none. */
type Correlated<Input, Keys extends string> = [Keys] extends [never] ? never : Pick<Input, Keys & keyof Input>;

/**
 * Starts workflows and talks to them. Make one and share it: it connects on its first call, retries through outages
 * without doing anything twice, and keeps no process alive while it is idle.
 */
export class Client {
  readonly namespace: string;
  readonly activities: ActivityClient;
  readonly namespaces: NamespaceClient;
  readonly #connection: Connection;

  /** `api` is for an embedded runtime, which is then called in place of `url`. */
  constructor(options: ClientOptions = {}, api?: Api) {
    this.#connection = new Connection(toClientSettings(options), api);
    this.namespace = this.#connection.settings.namespace;
    this.activities = new ActivityClient(this.#connection);
    this.namespaces = new NamespaceClient(this.#connection);
  }

  /** Resolves once the start is durable. Rejects with `WorkflowAlreadyStartedError` when the id is taken. */
  start<Input, Output>(
    workflow: WorkflowDefinition<Input, Output>,
    ...rest: StartArguments<Input>
  ): Promise<StartedHandle<Output>>;
  start<Output = unknown>(type: string, input?: unknown, options?: ClientStartOptions): Promise<StartedHandle<Output>>;
  async start(
    workflow: AnyWorkflow | string,
    input?: unknown,
    options: ClientStartOptions = {},
  ): Promise<StartedHandle> {
    return startedHandle(this.#connection, await start(this.#connection, workflow, input, options));
  }

  /** Starts a workflow and waits for its result. Rejects with `WorkflowFailure` unless the run completes. */
  execute<Input, Output>(workflow: WorkflowDefinition<Input, Output>, ...rest: StartArguments<Input>): Promise<Output>;
  execute<Output = unknown>(type: string, input?: unknown, options?: ClientStartOptions): Promise<Output>;
  async execute(workflow: AnyWorkflow | string, input?: unknown, options: ClientStartOptions = {}): Promise<unknown> {
    return await execute(this.#connection, workflow, input, options);
  }

  /** Signals the open run with this id, or starts one and signals that, in one atomic step. */
  signalWithStart<Input, Output, Payload = unknown>(
    workflow: WorkflowDefinition<Input, Output>,
    input: NoInfer<Input>,
    signal: SignalDefinition<Payload> | string,
    ...rest: StartArguments<Payload>
  ): Promise<StartedHandle<Output>>;
  signalWithStart<Output = unknown, Payload = unknown>(
    type: string,
    input: unknown,
    signal: SignalDefinition<Payload> | string,
    ...rest: StartArguments<Payload>
  ): Promise<StartedHandle<Output>>;
  async signalWithStart(
    workflow: AnyWorkflow | string,
    input: unknown,
    signal: AnySignal | string,
    payload?: unknown,
    options: ClientStartOptions = {},
  ): Promise<StartedHandle> {
    const run = await signalWithStart(this.#connection, workflow, input, { signal, payload }, options);
    return startedHandle(this.#connection, run);
  }

  /** Signals the run whose correlation keys equal the same fields of the payload. */
  signal<Input, Output, Keys extends string, Payload extends Correlated<Input, Keys>>(
    workflow: WorkflowDefinition<Input, Output, Keys>,
    signal: SignalDefinition<Payload>,
    payload: NoInfer<Payload>,
    options?: RequestOptions,
  ): Promise<void>;
  signal<Input, Output, Keys extends string, Payload extends Correlated<Input, Keys>>(
    workflow: WorkflowDefinition<Input, Output, Keys>,
    name: string,
    payload: Payload,
    options?: RequestOptions,
  ): Promise<void>;
  async signal(
    workflow: AnyWorkflow,
    signal: AnySignal | string,
    payload: unknown,
    options?: RequestOptions,
  ): Promise<void> {
    const target = { namespace: this.namespace, id: checkName(correlatedId(workflow, payload), 'The correlation id') };
    await sendMessage(this.#connection, 'signal', target, signal, payload, options);
  }

  /**
   * A handle for an id, made without asking the runtime. With `runId` it addresses only that run. For a typed result,
   * write `client.handle<typeof checkout>(id)`.
   */
  handle<Workflow = unknown>(
    id: string,
    options: { runId?: string } = {},
  ): WorkflowHandle<Workflow extends AnyWorkflow ? OutputOf<Workflow> : Workflow> {
    checkKeys(options, ['runId'], 'the options of handle');
    const runId = options.runId === undefined ? undefined : checkName(options.runId, 'runId');
    return new WorkflowHandle(this.#connection, { id: checkName(id, 'id'), runId }, true);
  }

  /** Describes the node that answers, and whether it is `ready`. It gives up after `connectTimeout`. */
  async health(options: CallOptions = {}): Promise<SystemInfo> {
    checkCallOptions(options, CALL_KEYS, 'health');
    const ask = () => this.#connection.call('system', {}, options.signal, 'probe');
    return await this.#connection.intercept({ operation: 'system' }, ask);
  }

  /** Closes the connections. Calls and watches that are under way reject with `ClientClosedError`. */
  async close(): Promise<void> {
    this.#connection.close();
  }
}
