import type { ActivityContext } from './activity/context.js';
import type { Named, Schema } from './input-schema.js';
import { checkKeys, checkName, invalidOption } from './option-checks.js';
import { type ActivityOptions, toActivitySpec, toStartSpec, type WorkflowOptions } from './options.js';
import type { QueryDefinition, SignalDefinition, Typed, UpdateDefinition } from './signatures.js';
import type { WorkflowContext } from './workflow/context.js';

export type WorkflowFunction<Input, Output> = (ctx: WorkflowContext, input: Input) => Output | Promise<Output>;
export type ActivityFunction<Input, Output> = (ctx: ActivityContext, input: Input) => Output | Promise<Output>;

export type UnreadSignals = 'warn' | 'restart';

/** A workflow of any types. It has no `fn` when it is only declared. */
export interface AnyWorkflow extends Named<'workflow'> {
  readonly options: WorkflowOptions;
  readonly correlationKeys?: readonly string[];
  readonly unreadSignals?: UnreadSignals;
  readonly fn?: WorkflowFunction<never, unknown>;
}

/** An activity of any types. It has no `fn` when it is only declared. */
export interface AnyActivity extends Named<'activity'> {
  readonly options: ActivityOptions;
  readonly fn?: ActivityFunction<never, unknown>;
}

export interface WorkflowDefinition<Input, Output, Keys extends string = string, Parsed = Input>
  extends AnyWorkflow,
    Typed<Input, Output> {
  readonly correlationKeys?: readonly Keys[];
  /** Gives a copy of this definition that runs `fn`. Register the copy with a worker. */
  implement(fn: WorkflowFunction<Parsed, Output>): WorkflowDefinition<Input, Output, Keys, Parsed>;
}

export interface ActivityDefinition<Input, Output, Parsed = Input> extends AnyActivity, Typed<Input, Output> {
  /** Gives a copy of this definition that runs `fn`. Register the copy with a worker. */
  implement(fn: ActivityFunction<Parsed, Output>): ActivityDefinition<Input, Output, Parsed>;
}

interface SchemaOption<Input, Parsed> {
  /** A bad input is refused with the path of the field. */
  input?: Schema<Input, Parsed>;
}

export interface WorkflowDefinitionOptions<Input, Keys extends string, Parsed>
  extends WorkflowOptions,
    SchemaOption<Input, Parsed> {
  /** Fields of the input that make up the workflow id, so that a signal with the same fields finds its run. */
  correlationKeys?: readonly Keys[] & NoInfer<FieldsOf<Parsed>>;
  /**
   * What a run that completes does with the signals that it never took. With `'warn'` the node logs and counts them.
   * With `'restart'` a new run with the same input gets them. @default 'warn'
   */
  unreadSignals?: UnreadSignals;
}

/** The compiler first checks the options before it has read the function, when the input still counts as `void`. */
type FieldsOf<Input> = [keyof Input] extends [never] ? unknown : readonly (keyof Input)[];

/** Defines a workflow: an async function that outlives the processes that run it. */
export function workflow<Parsed = void, Output = void, Keys extends string = never, Input = Parsed>(
  name: string,
  fn: WorkflowFunction<Parsed, Output>,
  options?: WorkflowDefinitionOptions<Input, Keys, Parsed>,
): WorkflowDefinition<Input, Output, Keys, Parsed>;
/** Declares a workflow by its types, so that callers import no code. The worker registers `declared.implement(fn)`. */
export function workflow<Parsed = void, Output = void, Keys extends keyof Parsed & string = never, Input = Parsed>(
  name: string,
  options?: WorkflowDefinitionOptions<Input, Keys, Parsed>,
): WorkflowDefinition<Input, Output, Keys, Parsed>;
export function workflow(name: string, ...rest: unknown[]): AnyWorkflow {
  const [fn, { input, correlationKeys, unreadSignals, ...options }] = splitArguments('workflow', name, rest);
  if (correlationKeys !== undefined && !isFieldList(correlationKeys)) {
    throw invalidOption('correlationKeys', 'a list of one or more field names', correlationKeys);
  }
  if (unreadSignals !== undefined && unreadSignals !== 'warn' && unreadSignals !== 'restart') {
    throw invalidOption('unreadSignals', '"warn" or "restart"', unreadSignals);
  }
  toStartSpec(options, ['input', 'correlationKeys', 'unreadSignals']);
  const own = { ...(correlationKeys && { correlationKeys }), ...(unreadSignals && { unreadSignals }) };
  return implementable({ ...named('workflow', name, input), options, ...own }, fn);
}

/** Defines an activity: a function that may do I/O. It is retried until it succeeds, so it may run more than once. */
export function activity<Parsed = void, Output = void, Input = Parsed>(
  name: string,
  fn: ActivityFunction<Parsed, Output>,
  options?: ActivityOptions & SchemaOption<Input, Parsed>,
): ActivityDefinition<Input, Output, Parsed>;
/** Declares an activity by its types, so that callers import no code. The worker registers `declared.implement(fn)`. */
export function activity<Parsed = void, Output = void, Input = Parsed>(
  name: string,
  options?: ActivityOptions & SchemaOption<Input, Parsed>,
): ActivityDefinition<Input, Output, Parsed>;
export function activity(name: string, ...rest: unknown[]): AnyActivity {
  const [fn, { input, ...options }] = splitArguments('activity', name, rest);
  toActivitySpec(options, ['input']);
  return implementable({ ...named('activity', name, input), options }, fn);
}

/** Defines a message to a running workflow that has no answer. */
export function signal<Parsed = void, Input = Parsed>(
  name: string,
  options?: SchemaOption<Input, Parsed>,
): SignalDefinition<Input, Parsed> {
  return message('signal', name, options);
}

/** Defines a question to a workflow, running or closed, that changes nothing. */
export function query<Parsed = void, Output = unknown, Input = Parsed>(
  name: string,
  options?: SchemaOption<Input, Parsed>,
): QueryDefinition<Input, Output, Parsed> {
  return message('query', name, options);
}

/** Defines a message to a running workflow that it may reject, and otherwise answers. */
export function update<Parsed = void, Output = void, Input = Parsed>(
  name: string,
  options?: SchemaOption<Input, Parsed>,
): UpdateDefinition<Input, Output, Parsed> {
  return message('update', name, options);
}

function message<Kind extends string, Parsed>(kind: Kind, name: string, options?: { input?: Schema<unknown, Parsed> }) {
  checkKeys(options, ['input'], `the options of ${kind}()`);
  return named(kind, name, options?.input);
}

function named<Kind extends string, Parsed>(kind: Kind, name: string, input: Schema<unknown, Parsed> | undefined) {
  checkName(name, `The name given to ${kind}()`);
  if (input !== undefined && typeof input?.['~standard']?.validate !== 'function') {
    throw invalidOption('input', 'a Standard Schema, such as one from zod', input);
  }
  return { kind, name, ...(input && { input }) };
}

type LooseFunction = (ctx: never, input: never) => unknown;
type LooseOptions = ActivityOptions & { input?: Schema } & Pick<AnyWorkflow, 'correlationKeys' | 'unreadSignals'>;

function splitArguments(kind: string, name: string, rest: unknown[]): [LooseFunction | undefined, LooseOptions] {
  const fn = typeof rest[0] === 'function' ? (rest[0] as LooseFunction) : undefined;
  const options = (fn ? rest[1] : rest[0]) ?? {};
  if (typeof options !== 'object' || (!fn && rest[1] !== undefined)) {
    throw new TypeError(`Write ${kind}("${name}", fn, options?), or ${kind}("${name}", options?) to declare it.`);
  }
  return [fn, options];
}

function implementable<Base extends Named<string>>(base: Base, fn: LooseFunction | undefined): Base {
  const implement = (replacement: LooseFunction): Base => {
    if (typeof replacement !== 'function') {
      throw new TypeError(`The implementation of ${base.kind} "${base.name}" must be a function.`);
    }
    return implementable(base, replacement);
  };
  return { ...base, ...(fn && { fn }), implement };
}

function isFieldList(value: unknown): boolean {
  return Array.isArray(value) && value.length > 0 && value.every((field) => typeof field === 'string');
}
