import type { ActivityContext } from './activity/context.js';
import { checkKeys, invalidOption, toList } from './option-checks.js';
import type { Operation } from './protocol/api.js';
import type { Headers } from './protocol/json.js';
import type { WorkflowContext } from './workflow/context.js';

/** Wraps a call. It may pass a changed copy to `next`, change the result, or throw. */
export type Interceptor<Call> = (call: Call, next: (call: Call) => Promise<unknown>) => Promise<unknown>;

interface Intercepted {
  /** The value itself, before converters and codecs or after them. */
  input: unknown;
  /** Context that travels with the call. It is stored as plain text. */
  headers: Headers;
}

/** One call of a client, around all of its retries. Headers travel with starts, signals, queries and updates. */
export interface ClientCall extends Intercepted {
  readonly operation: Operation | 'signalWithStart';
  readonly namespace: string;
  readonly workflowId?: string;
  /** The workflow type, or the name of the signal, query, update or topic. */
  readonly name?: string;
}

/** A workflow function, or one of its handlers, about to run. */
export interface WorkflowExecution extends Intercepted {
  readonly kind: 'workflow' | 'signal' | 'update';
  readonly name: string;
  readonly ctx: WorkflowContext;
}

/** Something that a workflow asks for. */
export interface WorkflowStep extends Intercepted {
  readonly kind: 'activity' | 'child' | 'signal' | 'continueAsNew';
  readonly name: string;
  readonly ctx: WorkflowContext;
}

/** One attempt of an activity. */
export interface ActivityExecution extends Intercepted {
  readonly name: string;
  readonly ctx: ActivityContext;
}

/** `workflow` and `step` are workflow code: they run again on replay, and may await only `next` and `ctx` calls. */
export interface Interceptors {
  client?: Interceptor<ClientCall>;
  workflow?: Interceptor<WorkflowExecution>;
  step?: Interceptor<WorkflowStep>;
  activity?: Interceptor<ActivityExecution>;
}

const HOOKS = ['client', 'workflow', 'step', 'activity'] as const;

export function toInterceptors(option: Interceptors | readonly Interceptors[] | undefined): Interceptors[] {
  const all = toList<Interceptors>(option);
  for (const hooks of all) {
    checkKeys(hooks ?? null, HOOKS, 'an interceptor');
    const broken = HOOKS.find((hook) => hooks[hook] !== undefined && typeof hooks[hook] !== 'function');
    if (broken) throw invalidOption(`interceptors.${broken}`, 'a function', hooks[broken]);
  }
  return all;
}

/** Joins one hook of every interceptor, the first outermost. Undefined when none has it, so callers can skip the call. */
export function compose<Hook extends keyof Interceptors>(all: readonly Interceptors[], hook: Hook): Interceptors[Hook] {
  const layers = all.flatMap((hooks) => (hooks[hook] as Interceptor<unknown> | undefined)?.bind(hooks) ?? []);
  if (layers.length === 0) return undefined;
  const joined = layers.reduceRight((inner, outer) => (call, next) => outer(call, (passed) => inner(passed, next)));
  return joined as Interceptors[Hook];
}
