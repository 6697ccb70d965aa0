import type { ActivityContext } from './activity/context.js';
import { checkKeys, checkName, invalidOption } from './option-checks.js';
import { type ActivityOptions, toActivitySpec, toStartSpec, type WorkflowOptions } from './options.js';
import type { WorkflowContext } from './workflow/context.js';

/** One complaint of a schema, and the field that it is about. */
export interface SchemaIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

export type SchemaResult<Parsed> =
  { readonly value: Parsed; readonly issues?: undefined } | { readonly issues: readonly SchemaIssue[] };

/** A validator that follows Standard Schema, such as one from zod. Callers pass `Input`, and the code gets `Parsed`. */
export interface Schema<Input = unknown, Parsed = Input> {
  readonly '~standard': {
    readonly validate: (value: unknown) => SchemaResult<Parsed> | Promise<SchemaResult<Parsed>>;
    readonly types?: { readonly input: Input; readonly output: Parsed } | undefined;
  };
}

/** The arguments after a definition: its input, which may be left out if it can be `undefined`, then options. */
export type InputAndOptions<Input, Options> = undefined extends Input
  ? [input?: Input, options?: Options]
  : [input: Input, options?: Options];

interface Named<Kind extends string> {
  readonly kind: Kind;
  readonly name: string;
  /** Checks the input before the code sees it. */
  readonly input?: Schema;
}

/** Carries a definition's types for the compiler. The property never exists. */
interface Typed<Input, Output> {
  readonly '~types'?: { readonly input: (input: Input) => Input; readonly output: Output };
}

/** What callers pass to a definition. */
export type InputOf<Definition> = Definition extends Typed<infer Input, unknown> ? Input : never;
/** What callers get from a definition. */
export type OutputOf<Definition> = Definition extends { readonly '~types'?: { readonly output: infer Output } }
  ? Output
  : never;

export type WorkflowFunction<Input, Output> = (ctx: WorkflowContext, input: Input) => Output | Promise<Output>;
export type ActivityFunction<Input, Output> = (ctx: ActivityContext, input: Input) => Output | Promise<Output>;

/** A workflow of any types. It has no `fn` when it is only declared. */
export interface AnyWorkflow extends Named<'workflow'> {
  readonly options: WorkflowOptions;
  readonly correlationKeys?: readonly string[];
  readonly fn?: WorkflowFunction<never, unknown>;
}

/** An activity of any types. It has no `fn` when it is only declared. */
export interface AnyActivity extends Named<'activity'> {
  readonly options: ActivityOptions;
  readonly fn?: ActivityFunction<never, unknown>;
}

export type AnySignal = Named<'signal'>;
export type AnyQuery = Named<'query'>;
export type AnyUpdate = Named<'update'>;

// `Parsed` is what the code gets, which differs from `Input` only when a schema transforms it. Whatever only sends an
// input gives `unknown` for it, so as to take those definitions too.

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

export interface SignalDefinition<Input, Parsed = Input> extends AnySignal, Typed<Input, void> {
  readonly input?: Schema<unknown, Parsed>;
}

export interface QueryDefinition<Input, Output, Parsed = Input> extends AnyQuery, Typed<Input, Output> {
  readonly input?: Schema<unknown, Parsed>;
}

export interface UpdateDefinition<Input, Output, Parsed = Input> extends AnyUpdate, Typed<Input, Output> {
  readonly input?: Schema<unknown, Parsed>;
}

export interface SchemaOption<Input, Parsed> {
  /** A bad input is refused with the path of the field. */
  input?: Schema<Input, Parsed>;
}

export interface WorkflowDefinitionOptions<Input, Keys extends string, Parsed>
  extends WorkflowOptions,
    SchemaOption<Input, Parsed> {
  /** Fields of the input that make up the workflow id, so that a signal with the same fields finds its run. */
  correlationKeys?: readonly Keys[] & NoInfer<FieldsOf<Parsed>>;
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
  const [fn, { input, correlationKeys, ...options }] = splitArguments('workflow', name, rest);
  if (correlationKeys !== undefined && !isFieldList(correlationKeys)) {
    throw invalidOption('correlationKeys', 'a list of one or more field names', correlationKeys);
  }
  toStartSpec(options, ['input', 'correlationKeys']);
  return implementable({ ...named('workflow', name, input), options, ...(correlationKeys && { correlationKeys }) }, fn);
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
type LooseOptions = ActivityOptions & { input?: Schema; correlationKeys?: readonly string[] };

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
