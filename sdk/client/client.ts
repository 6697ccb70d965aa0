import type { AnyWorkflow, WorkflowDefinition } from '../definitions.js';
import { checkKeys, checkName } from '../option-checks.js';
import type { Api } from '../protocol/api.js';
import type { SystemInfo } from '../protocol/description.js';
import type { RunGroup } from '../protocol/search.js';
import type { AnySignal, InputAndOptions, OutputOf, SignalDefinition } from '../signatures.js';
import { ActivityClient } from './activities.js';
import { type BatchAction, type BatchOptions, type BatchResult, runBatch } from './batch.js';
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
  type WatchOptions,
} from './options.js';
import { ScheduleClient } from './schedules.js';
import { countRuns, type GroupOptions, type ListOptions, type NamespaceChange, RunList, watchRuns } from './search.js';
import { type ClientStartOptions, correlatedId, execute, signalWithStart, start } from './starts.js';
import { TaskQueueClient } from './task-queues.js';
import { type EmitOptions, emit, Subscription } from './topics.js';
import { TriggerClient } from './triggers.js';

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
  readonly schedules: ScheduleClient;
  readonly taskQueues: TaskQueueClient;
  readonly triggers: TriggerClient;
  readonly #connection: Connection;

  constructor(options?: ClientOptions);
  /** @internal Calls a runtime in this process, in place of `url`. */
  constructor(options: ClientOptions, api: Api);
  constructor(options: ClientOptions = {}, api?: Api) {
    this.#connection = new Connection(toClientSettings(options), api);
    this.namespace = this.#connection.settings.namespace;
    this.activities = new ActivityClient(this.#connection);
    this.namespaces = new NamespaceClient(this.#connection);
    this.schedules = new ScheduleClient(this.#connection);
    this.taskQueues = new TaskQueueClient(this.#connection);
    this.triggers = new TriggerClient(this.#connection);
  }

  /** Resolves once the start is durable. Rejects with `WorkflowAlreadyStartedError` when the id is taken. */
  start<Input, Output>(
    workflow: WorkflowDefinition<Input, Output, string, unknown>,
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
  execute<Input, Output>(
    workflow: WorkflowDefinition<Input, Output, string, unknown>,
    ...rest: StartArguments<Input>
  ): Promise<Output>;
  execute<Output = unknown>(type: string, input?: unknown, options?: ClientStartOptions): Promise<Output>;
  async execute(workflow: AnyWorkflow | string, input?: unknown, options: ClientStartOptions = {}): Promise<unknown> {
    return await execute(this.#connection, workflow, input, options);
  }

  /** Signals the open run with this id, or starts one and signals that, in one atomic step. */
  signalWithStart<Input, Output, Payload = unknown>(
    workflow: WorkflowDefinition<Input, Output, string, unknown>,
    input: NoInfer<Input>,
    signal: SignalDefinition<Payload, unknown> | string,
    ...rest: StartArguments<Payload>
  ): Promise<StartedHandle<Output>>;
  signalWithStart<Output = unknown, Payload = unknown>(
    type: string,
    input: unknown,
    signal: SignalDefinition<Payload, unknown> | string,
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
    workflow: WorkflowDefinition<Input, Output, Keys, unknown>,
    signal: SignalDefinition<Payload, unknown>,
    payload: NoInfer<Payload>,
    options?: RequestOptions,
  ): Promise<void>;
  signal<Input, Output, Keys extends string, Payload extends Correlated<Input, Keys>>(
    workflow: WorkflowDefinition<Input, Output, Keys, unknown>,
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

  /**
   * The runs that match a query such as `type = 'checkout' AND amount > 100`, newest first. Without one, all. A change
   * may take two seconds to show.
   */
  list(query?: string, options: ListOptions = {}): RunList {
    return new RunList(this.#connection, query, options);
  }

  /** How many runs `list` would give for each value of a field, the largest group first. */
  count(query: string | undefined, options: GroupOptions): Promise<RunGroup[]>;
  /** How many runs `list` would give. */
  count(query?: string, options?: CallOptions): Promise<number>;
  count(query?: string, options: Partial<GroupOptions> = {}): Promise<number | RunGroup[]> {
    return countRuns(this.#connection, query, options);
  }

  /**
   * Acts on every run that matches, a page at a time, for as long as this call lasts. One that was interrupted can be
   * made again with the same `requestId`, and then acts on no run twice.
   */
  async batch<Input>(query: string, action: BatchAction<Input>, options: BatchOptions = {}): Promise<BatchResult> {
    return await runBatch(this.#connection, query, action as BatchAction, options);
  }

  /** The newest runs that match, and then their changes, until the loop is left. It reconnects by itself. */
  watch(query?: string, options: WatchOptions = {}): AsyncGenerator<NamespaceChange, void> {
    return watchRuns(this.#connection, query, options);
  }

  /** Publishes a message to a topic's subscribers and, in a cluster, to Kafka. Resolves once it is durable. */
  async emit(topic: string, message?: unknown, options: EmitOptions = {}): Promise<{ id: string }> {
    return await emit(this.#connection, topic, message, options);
  }

  /** What workflows and clients emit to a topic, until the loop is left. It reconnects by itself. */
  subscribe<Message = unknown>(topic: string, options: WatchOptions = {}): Subscription<Message> {
    return new Subscription(this.#connection, topic, options);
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
