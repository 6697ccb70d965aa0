import type { ActivityContext } from '../activity/context.js';
import type { Duration } from '../duration.js';
import type { Logger } from '../logger.js';
import type { ActivityOptions, StartOptions } from '../options.js';
import type { Attributes } from '../protocol/json.js';
import type { ParentClose } from '../protocol/options.js';
import type {
  AnySignal,
  InputAndOptions,
  QueryDefinition,
  SignalDefinition,
  Signature,
  UpdateDefinition,
} from '../signatures.js';

/** Which run of which workflow this is. */
export interface WorkflowInfo {
  readonly workflowId: string;
  readonly runId: string;
  /** The first run of this chain of retries, continuations and resets. */
  readonly firstRunId: string;
  readonly previousRunId: string | undefined;
  readonly workflowType: string;
  readonly namespace: string;
  readonly taskQueue: string;
  /** Counts from 1, and grows when the workflow is retried. */
  readonly attempt: number;
  readonly startedAt: Date;
  readonly parent: { readonly workflowId: string; readonly runId: string } | undefined;
  /** The schedule that started the run, and the time for which it did. */
  readonly schedule: { readonly id: string; readonly time: Date } | undefined;
  /** The OpenTelemetry trace that the run was started in, if any. */
  readonly traceId: string | undefined;
  /** Turns true when the history has grown long enough that the function should call `continueAsNew`. */
  readonly shouldContinueAsNew: boolean;
}

export interface CancellationOption {
  /**
   * What a cancellation does after it has asked the work to stop: wait for the work's own outcome, which may still be
   * a result, or reject at once.
   * @defaultValue `'wait'`
   */
  cancellation?: 'wait' | 'abandon';
}

export interface ActivityCallOptions extends ActivityOptions, CancellationOption {}

export type RunOptions = Omit<ActivityCallOptions, 'taskQueue'>;

export interface ChildOptions extends Omit<StartOptions, 'requestId'>, CancellationOption {
  /**
   * What happens to the child if it is still running when this run closes.
   * @defaultValue `'terminate'`
   */
  parentClose?: ParentClose;
}

export interface ContinueOptions {
  /** The type of the next run, if it is not this one's. */
  workflow?: { readonly kind: 'workflow'; readonly name: string } | string;
  taskQueue?: string;
}

export interface TimeoutOption {
  timeout?: Duration;
}

export interface HandlerOptions<Input> {
  /** Refuses the message by throwing or returning `false`. It must be synchronous and change nothing. */
  validate?: (input: Input) => unknown;
  /** All of a run's serial handlers take turns: one starts only when the one before has finished. */
  serial?: boolean;
}

/** Which of several signals came. */
export type Received<Signal, All = Signal> = Signal extends unknown ? ReceivedOne<Signal, All> : never;

interface ReceivedOne<Signal, All> {
  /** Its definition or name, as it was given to `receive`. */
  readonly signal: Signal;
  readonly name: Signal extends string ? Signal : string;
  readonly payload: PayloadOf<Signal>;
  /** Compares names and narrows the type of `payload`, which `===` on `signal` cannot do. */
  is<One extends All>(signal: One): this is { readonly payload: PayloadOf<One> };
}

type PayloadOf<Signal> = Signal extends SignalDefinition<infer _Input, infer Parsed> ? Parsed : unknown;
type PayloadArgument<Input> = undefined extends Input ? [payload?: Input] : [payload: Input];
type Results<Tasks extends readonly (() => unknown)[]> = {
  -readonly [Index in keyof Tasks]: Awaited<ReturnType<Tasks[Index]>>;
};

/** A child workflow that has started. */
export interface ChildHandle<Output> {
  readonly id: string;
  readonly runId: string;
  /** Waits for the child's end. Canceling this wait asks the child to cancel. */
  result(): Promise<Output>;
  signal<Input>(signal: SignalDefinition<Input, unknown>, ...payload: PayloadArgument<NoInfer<Input>>): Promise<void>;
  signal(signal: string, payload?: unknown): Promise<void>;
  /** Asks the child to cancel. `result` tells how it ended. */
  cancel(): void;
}

/** What `ctx.scope` gives its function. */
export interface ScopeHandle {
  /** Cancels everything that was started in the scope. */
  cancel(): void;
}

/**
 * The first argument of a workflow. Await only what comes from here: the function is run again from the start, against
 * its recorded history, whenever a worker needs it and does not have it in memory.
 */
export interface WorkflowContext {
  readonly info: WorkflowInfo;
  /** True while the function repeats what it has done before. Never let it decide which steps are taken. */
  readonly isReplaying: boolean;
  /** The worker's logger, with the run's ids added. It is silent on replay. */
  readonly log: Logger;
  /** How many signal and update handlers have begun, or been accepted, and not finished. */
  readonly activeHandlers: number;

  /**
   * Runs an activity on any worker that has it. Once its result is recorded it never runs again; until then it may,
   * with the same idempotency key. Rejects with `ActivityFailure` when no attempt is left.
   */
  call<Input, Output>(
    activity: Signature<'activity', Input, Output>,
    ...rest: InputAndOptions<NoInfer<Input>, ActivityCallOptions>
  ): Promise<Output>;
  call<Output = unknown>(activity: string, input?: unknown, options?: ActivityCallOptions): Promise<Output>;

  /** Like `call`, but runs `fn` in this worker. `fn` may do I/O, and may not use the workflow's `ctx` for steps. */
  run<Output>(name: string, fn: (ctx: ActivityContext) => Output, options?: RunOptions): Promise<Awaited<Output>>;
  /** Like `call`, but runs the activity in this worker. */
  run<Input, Output>(
    activity: Signature<'activity', Input, Output>,
    ...rest: InputAndOptions<NoInfer<Input>, RunOptions>
  ): Promise<Output>;
  run<Output = unknown>(activity: string, input?: unknown, options?: RunOptions): Promise<Output>;

  /** Waits for a duration, or until a date. A negative number, or a date that has passed, wakes at once. */
  sleep(duration: Duration | Date): Promise<void>;

  /** Takes the oldest signal of this name, waiting for one if need be. If it loses a race it takes nothing. */
  receive<Input, Parsed>(signal: SignalDefinition<Input, Parsed>, options?: { timeout?: undefined }): Promise<Parsed>;
  /** Gives `undefined` if no signal comes in time. */
  receive<Input, Parsed>(signal: SignalDefinition<Input, Parsed>, options: TimeoutOption): Promise<Parsed | undefined>;
  receive<Payload = unknown>(signal: string, options?: { timeout?: undefined }): Promise<Payload>;
  receive<Payload = unknown>(signal: string, options: TimeoutOption): Promise<Payload | undefined>;
  /** Takes the oldest of several signals, and says which it was. */
  receive<const Signal extends AnySignal | string>(
    signals: readonly Signal[],
    options?: { timeout?: undefined },
  ): Promise<Received<Signal>>;
  receive<const Signal extends AnySignal | string>(
    signals: readonly Signal[],
    options: TimeoutOption,
  ): Promise<Received<Signal> | undefined>;

  /**
   * Handles every signal of this name, those already buffered first. The run stays open until its handlers finish.
   * @returns A function that removes the handler.
   */
  on<Input, Parsed>(
    signal: SignalDefinition<Input, Parsed>,
    handler: (payload: Parsed) => unknown,
    options?: HandlerOptions<Parsed>,
  ): () => void;
  /** Answers a query from the function's variables. The handler must not change them, or take steps. */
  on<Input, Output, Parsed>(
    query: QueryDefinition<Input, Output, Parsed>,
    handler: (input: Parsed) => NoInfer<Output> | Promise<NoInfer<Output>>,
    options?: Pick<HandlerOptions<Parsed>, 'validate'>,
  ): () => void;
  /** Handles an update. What the handler returns or throws goes to the caller. */
  on<Input, Output, Parsed>(
    update: UpdateDefinition<Input, Output, Parsed>,
    handler: (input: Parsed) => NoInfer<Output> | Promise<NoInfer<Output>>,
    options?: HandlerOptions<Parsed>,
  ): () => void;
  /** A bare name handles signals, queries and updates of that name alike. */
  on<Input = unknown>(name: string, handler: (input: Input) => unknown, options?: HandlerOptions<Input>): () => void;

  /** Waits until `predicate` is true, and gives `false` if the timeout comes first. */
  condition(predicate: () => unknown, options?: TimeoutOption): Promise<boolean>;

  /**
   * Gives the first `count` results, in the order in which they came. Rejects with the failure that makes this
   * impossible, or with `TimeoutFailure`. The other promises keep running; put the call in a `scope` to cancel them.
   */
  quorum<Value>(promises: Iterable<Value>, count: number, options?: TimeoutOption): Promise<Awaited<Value>[]>;

  /** Runs the functions and gives their results in order. A failure cancels the rest, and waits for them to stop. */
  parallel<const Tasks extends readonly (() => unknown)[]>(
    tasks: Tasks,
    options?: { concurrency?: number },
  ): Promise<Results<Tasks>>;

  /** Runs a child workflow to its end. */
  child<Input, Output>(
    workflow: Signature<'workflow', Input, Output>,
    ...rest: InputAndOptions<NoInfer<Input>, ChildOptions>
  ): Promise<Output>;
  child<Output = unknown>(workflow: string, input?: unknown, options?: ChildOptions): Promise<Output>;

  /** Starts a child workflow, and waits only until it has started. */
  start<Input, Output>(
    workflow: Signature<'workflow', Input, Output>,
    ...rest: InputAndOptions<NoInfer<Input>, ChildOptions>
  ): Promise<ChildHandle<Output>>;
  start<Output = unknown>(workflow: string, input?: unknown, options?: ChildOptions): Promise<ChildHandle<Output>>;

  /** Signals another workflow of this namespace, and waits until it has the signal. */
  signal<Input>(
    workflowId: string,
    signal: SignalDefinition<Input, unknown>,
    ...payload: PayloadArgument<NoInfer<Input>>
  ): Promise<void>;
  signal(workflowId: string, signal: string, payload?: unknown): Promise<void>;

  /** Asks another workflow of this namespace to cancel, and waits until it has the request. */
  cancel(workflowId: string, options?: { reason?: string }): Promise<void>;

  /**
   * Groups the work that `fn` starts. The group is canceled when `fn` ends or the timeout comes, and the scope waits
   * for it to stop. A timeout rejects with `TimeoutFailure`.
   */
  scope<Output>(fn: (scope: ScopeHandle) => Output, options?: TimeoutOption): Promise<Awaited<Output>>;

  /** Runs `fn` out of reach of the cancellation of the run, and of any scope around it. */
  shield<Output>(fn: () => Output): Promise<Awaited<Output>>;

  /**
   * Has `fn` run, shielded, if the run fails or is canceled. The newest compensation runs first.
   * @returns A function that withdraws it.
   */
  compensate(fn: () => unknown): () => void;

  /** Sets the state that watchers and `describe` show. Reading it needs no worker. */
  publish(state: unknown): void;

  /**
   * Publishes a message once this step is committed, at least once: to subscribers, and to the Kafka topic of that name
   * if the namespace may use it. `key` is the record's key, by default the workflow's id.
   */
  emit(topic: string, message?: unknown, options?: { key?: string }): void;

  /** Sets searchable attributes, and removes those set to `null`. */
  setAttributes(values: Record<string, Attributes[string] | null>): void;

  /** False in a run that passed this point before the code had the patch, and true in every other. */
  patched(id: string): boolean;

  /** Takes the place of `patched` once no run needs the old branch. */
  deprecatePatch(id: string): void;

  /**
   * Ends this run, once its handlers have finished, and starts the workflow again with an empty history. Unread signals
   * carry over. The promise never settles: write `return ctx.continueAsNew(input)`.
   */
  continueAsNew(input?: unknown, options?: ContinueOptions): Promise<never>;

  /** The time of the event that the function is handling. */
  now(): Date;

  /** A number from 0 up to but not including 1, the same on replay. It is not fit for secrets. */
  random(): number;

  /** A version 4 UUID, the same on replay. It is not fit for secrets. */
  uuid(): string;
}
