import type { AnyActivity } from '../definitions.js';
import { isCancellation, messageOf } from '../errors/index.js';
import type { WorkflowExecution, WorkflowStep } from '../interceptors.js';
import { createLogger, type Logger } from '../logger.js';
import type { Input, Recorded, Step, WorkflowStarted } from '../protocol/history.js';
import type { Headers, Payload } from '../protocol/json.js';
import { type Handled, RunTrace } from '../telemetry/run-trace.js';
import type { WorkflowContext, WorkflowInfo } from './context.js';
import { DecisionTracker } from './decisions.js';
import { currentScope } from './drain/ambient.js';
import { isFollowed } from './drain/followers.js';
import { outsideDrains } from './drain/scheduler.js';
import { forever, resumedOutside } from './faults.js';
import { Footprint, PendingSteps } from './footprint.js';
import { infoOf } from './info.js';
import { checkStep, toHeaders } from './limits.js';
import { SeededRandom } from './random.js';
import { type RunEnvironment, Scope } from './scope.js';
import type { EngineSettings } from './settings.js';
import { StepFailures } from './step-failures.js';

export type Outcome = Extract<Input, { seq: number }>;

const MAX_REPORTED_REJECTIONS = 10;

/** One run as this worker holds it: the state that all features of its running function share. */
export class Instance implements RunEnvironment {
  readonly started: Recorded<WorkflowStarted>;
  readonly settings: EngineSettings;
  readonly tracker = new DecisionTracker(this);
  readonly root: Scope = new Scope(this);
  readonly info: WorkflowInfo;
  readonly log: Logger;
  readonly trace: RunTrace;
  readonly pending = new PendingSteps<(outcome: Outcome) => void>();
  readonly footprint: Footprint;
  /** The code of each `ctx.run` that is still awaited. */
  localActivities: Map<number, AnyActivity> | undefined;
  /** How many `ctx.run` bodies are running, and whether one of them is on the call stack. */
  readonly bodies = { running: 0, onStack: false };
  readonly unhandled: RunEnvironment['unhandled'] = [];
  /** For interceptors. It is set before any code of the workflow runs. */
  context!: WorkflowContext;
  time: number;
  /** The node's time at the present task. It differs in a replay, so the function must not see it. */
  taskTime = Infinity;
  crowdedAt: number | undefined;
  /** A private copy that answers queries: nothing that it does is kept. */
  isPrivate = false;
  /** Why the function cannot go on. */
  fault: { error: unknown } | undefined;
  onFault: (() => void) | undefined;
  stepFailures: StepFailures | undefined;
  #shouldContinueAsNew = false;
  #mathRandom: SeededRandom | undefined;
  readonly #whenQuiet: (() => boolean)[] = [];

  constructor(started: Recorded<WorkflowStarted>, settings: EngineSettings) {
    this.started = started;
    this.settings = settings;
    this.footprint = new Footprint(this.pending, settings, this);
    this.trace = new RunTrace(started);
    this.time = started.startAt ?? started.at;
    this.info = infoOf(started, this.trace.caller?.traceId, () => this.#shouldContinueAsNew);
    this.log = createLogger((level, message, fields) => {
      if (this.tracker.isReplaying || this.isPrivate) return;
      const { namespace, taskQueue, workflowType, workflowId, runId, attempt } = started;
      const { id: traceId } = this.trace;
      const all = {
        namespace,
        taskQueue,
        workflowType,
        workflowId,
        runId,
        attempt,
        ...(traceId && { traceId }),
        ...fields,
      };
      outsideDrains(() => settings.logger[level](message, all));
    });
  }

  get seed(): string {
    return this.started.seed ?? this.started.runId;
  }

  /** The scope of the running code, if that is this run's code inside a drain. */
  get scope(): Scope | undefined {
    const scope = currentScope();
    return scope?.environment === this ? scope : undefined;
  }

  /** Takes the run to the event with this index. Its clock never goes back. */
  moveTo(index: number, time: number): void {
    this.tracker.cause = index;
    this.time = Math.max(this.time, time);
    this.#shouldContinueAsNew = this.crowdedAt !== undefined && index >= this.crowdedAt;
  }

  random(): number {
    // Apart from `ctx.random`, so that a library that draws numbers now and then cannot shift the workflow's own.
    this.#mathRandom ??= new SeededRandom(`math:${this.seed}`);
    return this.#mathRandom.fraction();
  }

  block(error: unknown): void {
    if (this.fault) return;
    this.fault = { error };
    this.onFault?.();
  }

  ask(step: Step, onOutcome: (outcome: Outcome) => void): void {
    checkStep(this.settings.limits, step);
    this.pending.add(step, onOutcome);
    this.tracker.ask(step);
  }

  /** Marks the error as that of a step, which failed with the event at `index`. */
  stepFailed(error: Error, index = this.tracker.cause): Error {
    this.stepFailures ??= new StepFailures();
    this.stepFailures.note(error, index);
    return error;
  }

  /** Reads a recorded value. One that this worker cannot read blocks the run, whatever the code would catch. */
  read(payload: Payload | undefined, label: string): unknown {
    try {
      return this.settings.payloads.fromPayload(payload, label);
    } catch (error) {
      this.block(error);
      throw error;
    }
  }

  noteHandled(handled: Handled): void {
    if (!this.tracker.isReplaying) this.trace.note(handled);
  }

  /** Only at the end is it certain that a rejection will not be awaited later. */
  reportUnhandled(): void {
    if (this.unhandled.length === 0) return;
    const unseen = this.unhandled.splice(0).filter(({ promise }) => !isFollowed(promise));
    const reasons = new Set(unseen.map(({ reason }) => reason).filter((reason) => !isCancellation(reason)));
    for (const reason of [...reasons].slice(0, MAX_REPORTED_REJECTIONS)) {
      const stack = reason instanceof Error ? reason.stack : undefined;
      this.log.warn('A rejection was never awaited', { reason: messageOf(reason), stack, total: reasons.size });
    }
  }

  /** Runs `action` when the function can get no further by itself. It returns whether it woke any code. */
  whenQuiet(action: () => boolean): void {
    this.#whenQuiet.push(action);
  }

  wakeQuiet(): boolean {
    for (let action = this.#whenQuiet.shift(); action; action = this.#whenQuiet.shift()) {
      if (action()) return true;
    }
    return false;
  }

  /** Calls the workflow function or a handler, through the interceptors. */
  invoke(
    call: Omit<WorkflowExecution, 'ctx' | 'headers'>,
    headers: Headers | undefined,
    fn: (input: never) => unknown,
  ) {
    const intercept = this.settings.interceptWorkflow;
    if (!intercept) return fn(call.input as never);
    return intercept({ headers: { ...headers }, ctx: this.context, ...call }, async ({ input }) => fn(input as never));
  }

  /** Takes a step, through the interceptors. */
  intercept(
    call: Omit<WorkflowStep, 'ctx' | 'headers'>,
    scope: Scope,
    take: (scope: Scope, input: unknown, headers?: Headers) => Promise<unknown>,
  ): Promise<unknown> {
    const intercept = this.settings.interceptStep;
    if (!intercept) return take(scope, call.input);
    return intercept({ headers: {}, ctx: this.context, ...call }, async ({ input, headers }) => {
      const inner = this.scope;
      if (inner) return take(inner, input, toHeaders(this.settings.limits, headers));
      this.block(resumedOutside('called next in a step interceptor', false));
      return forever();
    });
  }
}
