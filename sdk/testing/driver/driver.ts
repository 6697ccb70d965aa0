import { randomUUID } from 'node:crypto';
import { toTime } from '../../client/moment.js';
import type { ActivityDefinition, WorkflowDefinition } from '../../definitions.js';
import { type Duration, toMilliseconds } from '../../duration.js';
import {
  CanceledFailure,
  ContinuedAsNewFailure,
  QueryFailedError,
  UpdateFailedError,
  UpdateRejectedError,
  WorkflowFailure,
} from '../../errors/index.js';
import { checkName } from '../../option-checks.js';
import type { Payloads } from '../../payload/index.js';
import type { HistoryEvent, WorkflowStatus } from '../../protocol/history.js';
import type { Failure } from '../../protocol/json.js';
import type { InputAndOptions, QueryDefinition, SignalDefinition, UpdateDefinition } from '../../signatures.js';
import { type DrivenRun, STATUSES, unexpected } from './driven-run.js';
import type { ActivityStep, ChildStep, DrivenStep, TimerStep } from './steps.js';

type Named = { name: string } | string;
type InputOnly<Input> = InputAndOptions<NoInfer<Input>, never>;

const nameOf = (target: Named): string => checkName(typeof target === 'string' ? target : target?.name, 'The name');

/** An update that a driven workflow has accepted. Its handler may be waiting for steps. */
export interface DrivenUpdate<Output> {
  readonly isDone: boolean;
  /** Throws `UpdateFailedError` if the handler threw, and says what the workflow waits for if it has not finished. */
  result(): Output;
}

/** What one `ctx.emit` was given. */
export interface DrivenMessage {
  readonly topic: string;
  readonly key: string | undefined;
  readonly message: unknown;
}

/** One run that a test moves by hand. Time stands still, and nothing is run, retried or timed out by itself. */
export class WorkflowDriver<Result = unknown> {
  readonly #run: DrivenRun;
  readonly #payloads: Payloads;

  /** Use `drive`. */
  constructor(run: DrivenRun, payloads: Payloads) {
    this.#run = run;
    this.#payloads = payloads;
  }

  get status(): WorkflowStatus {
    const { conclusion } = this.#run;
    return conclusion ? STATUSES[conclusion.type] : 'RUNNING';
  }

  /** Every step so far, oldest first. */
  get steps(): DrivenStep[] {
    return [...this.#run.steps.all.values()].map(({ view }) => view);
  }

  /** The steps that wait for an answer, oldest first. */
  get pending(): DrivenStep[] {
    return [...this.#run.steps.pending.values()].map(({ view }) => view);
  }

  /** The signals that a `ctx.receive` waits for. */
  get awaitedSignals(): string[] {
    return [...this.#run.awaiting];
  }

  /** The last value given to `ctx.publish`. */
  get state(): unknown {
    return this.#payloads.fromPayload(this.#run.state, 'state');
  }

  /** Every `ctx.emit` so far, oldest first. */
  get emitted(): DrivenMessage[] {
    return this.#run.tape.events
      .filter((event) => event.type === 'messageEmitted')
      .map(({ topic, key, message }) => ({ topic, key, message: this.#payloads.fromPayload(message, 'message') }));
  }

  /** The input of the next run, once the status is `CONTINUED_AS_NEW`. */
  get nextInput(): unknown {
    const { conclusion } = this.#run;
    if (conclusion?.type === 'continueAsNew') return this.#payloads.fromPayload(conclusion.input, 'input');
    throw unexpected(`The workflow has not continued as new. ${this.#run.describe()}`);
  }

  now(): Date {
    return new Date(this.#run.tape.now);
  }

  /** The events so far, ready for the replayer. */
  history(): HistoryEvent[] {
    return structuredClone(this.#run.tape.events);
  }

  /** The oldest pending step. Like the three below, it throws if there is none, and says where the workflow is. */
  next(): DrivenStep {
    return this.#find('step', () => true);
  }

  /** The oldest pending `ctx.call` or `ctx.run` of this activity. */
  activity<Input, Output>(activity: ActivityDefinition<Input, Output, unknown>): ActivityStep<Input, Output>;
  activity(name: string): ActivityStep;
  activity(activity: Named): DrivenStep {
    const name = nameOf(activity);
    return this.#find(`activity ${JSON.stringify(name)}`, (step) => step.kind === 'activity' && step.name === name);
  }

  /** The oldest pending child of this type. */
  child<Input, Output>(workflow: WorkflowDefinition<Input, Output, string, unknown>): ChildStep<Input, Output>;
  child(type: string): ChildStep;
  child(workflow: Named): DrivenStep {
    const name = nameOf(workflow);
    return this.#find(`child ${JSON.stringify(name)}`, (step) => step.kind === 'child' && step.name === name);
  }

  /** The pending timer that is due first. */
  timer(): TimerStep {
    const first = this.#run.steps.nextTimer()?.entry.view;
    return this.#find('timer', (step) => step === first) as TimerStep;
  }

  /** Moves the clock by a duration or to a date, and fires the timers on the way in order. */
  async advance(to: Duration | Date): Promise<void> {
    const run = this.#run;
    const until = () =>
      to instanceof Date ? toTime(to, 'The date') : run.tape.now + toMilliseconds(to, 'The duration');
    await run.inTurn(() => run.advanceTo(until()));
  }

  signal<Input>(signal: SignalDefinition<Input, unknown>, ...payload: InputOnly<Input>): Promise<void>;
  signal(name: string, payload?: unknown): Promise<void>;
  async signal(signal: Named, payload?: unknown): Promise<void> {
    const message = this.#message(signal, payload);
    await this.#run.inTurn(() => this.#run.give({ type: 'signalReceived', ...message }));
  }

  cancel(reason?: string): Promise<void> {
    return this.#run.inTurn(() => this.#run.give({ type: 'cancelRequested', reason }));
  }

  query<Input, Output>(query: QueryDefinition<Input, Output, unknown>, ...input: InputOnly<Input>): Promise<Output>;
  query<Output = unknown>(name: string, input?: unknown): Promise<Output>;
  async query(query: Named, input?: unknown): Promise<unknown> {
    const call = { queryId: 'query', ...this.#message(query, input) };
    const { queries } = await this.#run.inTurn(() => this.#run.tape.play({ readOnly: true, queries: [call] }));
    const { result, failure } = queries?.[0] ?? {};
    if (failure) throw this.#refusal(QueryFailedError, `Query "${call.name}" failed`, failure);
    return this.#payloads.fromPayload(result, 'result');
  }

  /** Resolves once the update is accepted, and otherwise rejects with `UpdateRejectedError`. */
  update<Input, Output>(
    update: UpdateDefinition<Input, Output, unknown>,
    ...input: InputOnly<Input>
  ): Promise<DrivenUpdate<Output>>;
  update<Output = unknown>(name: string, input?: unknown): Promise<DrivenUpdate<Output>>;
  async update(update: Named, input?: unknown): Promise<DrivenUpdate<unknown>> {
    const run = this.#run;
    const call = { updateId: randomUUID(), ...this.#message(update, input) };
    const title = `Update ${JSON.stringify(call.name)}`;
    const { decisions, rejectedUpdates } = await run.inTurn(() => {
      run.requireOpen();
      return run.play({ updates: [call] });
    });
    const rejection = rejectedUpdates?.[0]?.failure;
    if (rejection) throw this.#refusal(UpdateRejectedError, `${title} was rejected`, rejection);
    if (!decisions.some(({ type }) => type === 'updateAccepted')) {
      throw unexpected(`${title} was not taken, because the run is about to end. ${run.describe()}`);
    }
    return {
      get isDone() {
        return run.updates.has(call.updateId);
      },
      result: () => {
        const outcome = run.updates.get(call.updateId);
        if (!outcome) throw unexpected(`${title} has not finished. ${run.describe()}`);
        if (outcome.failure) throw this.#refusal(UpdateFailedError, `${title} failed`, outcome.failure);
        return this.#payloads.fromPayload(outcome.result, 'result');
      },
    };
  }

  /** Throws `WorkflowFailure` if the run ended in another way, and says what it waits for if it has not ended. */
  result(): Result {
    const { conclusion, tape, workflowType } = this.#run;
    if (!conclusion) throw unexpected(`The workflow has not ended. ${this.#run.describe()}`);
    if (conclusion.type === 'complete') return this.#payloads.fromPayload(conclusion.result, 'result') as Result;
    let cause: Error = new CanceledFailure();
    if (conclusion.type === 'fail') cause = this.#payloads.fromFailure(conclusion.failure);
    if (conclusion.type === 'continueAsNew') cause = new ContinuedAsNewFailure('not started by the driver');
    throw new WorkflowFailure({ ...tape.run, workflowType, status: STATUSES[conclusion.type], cause });
  }

  #find(what: string, matches: (step: DrivenStep) => boolean): DrivenStep {
    for (const { view } of this.#run.steps.pending.values()) if (matches(view)) return view;
    throw unexpected(`The workflow has no pending ${what}. ${this.#run.describe()}`);
  }

  #message(target: Named, input: unknown) {
    return { name: nameOf(target), input: this.#payloads.toPayload(input, 'input') };
  }

  #refusal(Class: new (message: string, options: ErrorOptions) => Error, what: string, failure: Failure): Error {
    return new Class(`${what}: ${failure.message}`, { cause: this.#payloads.fromFailure(failure) });
  }
}
