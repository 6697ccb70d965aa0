import type { ActivitySpec, StartSpec } from '../../protocol/options.js';

export type StepStatus = 'pending' | 'completed' | 'failed' | 'canceled';

interface StepBase<Kind extends string> {
  readonly kind: Kind;
  /** Counts the run's steps from 1. */
  readonly seq: number;
  readonly status: StepStatus;
}

/** Each of these resolves once the workflow has got as far as it can with the answer. */
interface Answerable<Output> {
  complete(result: Output): Promise<void>;
  /** Fails the step for good, as if its last attempt had thrown `error`. */
  fail(error: unknown): Promise<void>;
}

/** A `ctx.call` or a `ctx.run`. */
export interface ActivityStep<Input = unknown, Output = unknown> extends StepBase<'activity'>, Answerable<Output> {
  readonly name: string;
  readonly input: Input;
  /** Merged from the call, the definition and the defaults, with durations in milliseconds. */
  readonly options: ActivitySpec;
  /** True for a `ctx.run`. */
  readonly isLocal: boolean;
  /** Answers a `ctx.run` with the outcome of one attempt of its real function. */
  execute(): Promise<void>;
}

/** A `ctx.sleep`, or the timeout of a wait. */
export interface TimerStep extends StepBase<'timer'> {
  readonly fireAt: Date;
  /** In milliseconds. */
  readonly duration: number;
  /** Moves the clock to `fireAt`, so any timer that is due sooner fires first. */
  fire(): Promise<void>;
}

/** A child workflow, which counts as started. */
export interface ChildStep<Input = unknown, Output = unknown> extends StepBase<'child'>, Answerable<Output> {
  /** The workflow type. */
  readonly name: string;
  readonly workflowId: string;
  readonly input: Input;
  readonly options: StartSpec;
}

/** A signal to another workflow. `complete` says that it arrived. */
export interface SignalStep extends StepBase<'signal'>, Answerable<void> {
  readonly name: string;
  readonly workflowId: string;
  readonly input: unknown;
}

/** A request that another workflow cancel. `complete` says that it arrived. */
export interface CancelStep extends StepBase<'cancel'>, Answerable<void> {
  readonly workflowId: string;
  readonly reason: string | undefined;
}

/** Something that a driven workflow has asked for. */
export type DrivenStep = ActivityStep | TimerStep | ChildStep | SignalStep | CancelStep;

export function describeStep(step: DrivenStep): string {
  if (step.kind === 'timer') return `a timer of ${step.duration} ms`;
  if (step.kind === 'cancel') return `the cancellation of ${JSON.stringify(step.workflowId)}`;
  return `${step.kind} ${JSON.stringify(step.name)}`;
}
