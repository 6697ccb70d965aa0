import { randomUUID } from 'node:crypto';
import { Attempt, type AttemptSettings } from '../../activity/attempt.js';
import { CanceledFailure, PerdureError } from '../../errors/index.js';
import type { ClosedStatus, Decision, Ending, Input } from '../../protocol/history.js';
import type { Failure, Payload } from '../../protocol/json.js';
import { DEFAULT_RETENTION_MS, DEFAULT_START_TO_CLOSE_TIMEOUT_MS } from '../../protocol/options.js';
import type { Conclusion, Progress } from '../../protocol/worker.js';
import { type Answer, type Entry, outcomeOf, StepBook } from './step-book.js';
import { describeStep } from './steps.js';
import type { Calls, Tape } from './tape.js';

/** The test expected the workflow to be somewhere that it is not. */
export const unexpected = (message: string) => new PerdureError('UNEXPECTED_STEP', message);

export const STATUSES: Record<Conclusion['type'], ClosedStatus> = {
  complete: 'COMPLETED',
  fail: 'FAILED',
  cancel: 'CANCELED',
  continueAsNew: 'CONTINUED_AS_NEW',
};

/** Plays the runtime's part for one run, leaving every outcome to the test. */
export class DrivenRun {
  readonly steps: StepBook;
  readonly updates = new Map<string, { result?: Payload; failure?: Failure }>();
  conclusion: Conclusion | undefined;
  state: Payload | undefined;
  awaiting: string[] = [];
  #line: Promise<unknown> = Promise.resolve();

  constructor(
    readonly tape: Tape,
    readonly workflowType: string,
    private readonly settings: AttemptSettings,
  ) {
    this.steps = new StepBook(settings.payloads, {
      answer: (seq, answer) => this.inTurn(() => this.#answer(this.#require(seq), answer)),
      execute: (seq) => this.inTurn(() => this.#execute(this.#require(seq))),
      fire: (seq) =>
        this.inTurn(() => {
          const entry = this.#require(seq);
          return this.#fireTimers(() => entry.view.status === 'pending');
        }),
    });
  }

  /** Runs a test's actions one after another, even if it starts several at once. */
  inTurn<Value>(action: () => Promise<Value>): Promise<Value> {
    const done = this.#line.then(action);
    this.#line = done.catch(() => {});
    return done;
  }

  async give(input: Input): Promise<void> {
    this.requireOpen();
    this.tape.append(input);
    await this.play();
  }

  /** Resolves with the function's first answer, once it has also seen what followed from that. */
  async play(calls?: Calls): Promise<Progress> {
    const progress = await this.tape.play(calls);
    for (const decision of progress.decisions) this.#note(decision);
    this.awaiting = progress.awaiting ?? [];
    if (progress.conclusion) this.#end(progress.conclusion);
    else if (this.tape.hasUnseenInput) await this.play();
    return progress;
  }

  async advanceTo(time: number): Promise<void> {
    await this.#fireTimers((fireAt) => fireAt <= time);
    this.tape.now = Math.max(this.tape.now, time);
  }

  requireOpen(): void {
    if (this.conclusion) throw unexpected(`The workflow takes nothing more. ${this.describe()}`);
  }

  /** A sentence on where the workflow is. */
  describe(): string {
    const { conclusion } = this;
    if (conclusion?.type === 'fail') return `It has failed: ${conclusion.failure.message}`;
    if (conclusion) return `It has ended as ${STATUSES[conclusion.type]}.`;
    const steps = [...this.steps.pending.values()].map(({ view }) => describeStep(view));
    const signals = this.awaiting.map((name) => `an incoming signal ${JSON.stringify(name)}`);
    return `It waits for ${[...steps, ...signals].join(', ') || 'a condition or a message'}.`;
  }

  #require(seq: number): Entry {
    const entry = this.steps.all.get(seq) as Entry;
    const { view } = entry;
    if (view.status === 'pending') return entry;
    throw unexpected(`Step ${seq}, ${describeStep(view)}, is ${view.status} already. ${this.describe()}`);
  }

  async #fireTimers(isWanted: (fireAt: number) => boolean): Promise<void> {
    for (let next = this.steps.nextTimer(); next && isWanted(next.fireAt); next = this.steps.nextTimer()) {
      this.tape.now = Math.max(this.tape.now, next.fireAt);
      await this.#answer(next.entry, {});
    }
  }

  #answer(entry: Entry, answer: Answer): Promise<void> {
    this.steps.close(entry, 'failure' in answer ? 'failed' : 'completed');
    return this.give(outcomeOf(entry.step, answer));
  }

  async #execute(entry: Entry): Promise<void> {
    const { tape, settings, workflowType } = this;
    const { step } = entry;
    if (step.type !== 'activityScheduled' || !step.local) {
      throw unexpected(`Only a ctx.run can be executed. Answer ${describeStep(entry.view)} with complete or fail.`);
    }
    const { seq, name, headers, options } = step;
    const activity = tape.host.localActivity({ ...tape.run, seq, name });
    if (!activity) {
      // Rejects with what has blocked the function since its last answer.
      await tape.play();
      throw unexpected(`The function of ${describeStep(entry.view)} is gone.`);
    }
    const timeout = options?.startToCloseTimeout ?? DEFAULT_START_TO_CLOSE_TIMEOUT_MS;
    const times = { scheduledAt: tape.now, startedAt: tape.now, timeout };
    const task = { ...tape.run, ...times, workflowType, seq, name, headers, attempt: 1, secret: randomUUID() };
    const answer = await new Attempt({ ...task, local: true }, settings, () => {}).run(activity, step.input).then(
      (result): Answer => ({ result }),
      (error: unknown): Answer => ({ failure: settings.payloads.toFailure(error) }),
    );
    await this.#answer(entry, answer);
  }

  #note(decision: Decision): void {
    if (decision.type === 'stepCanceled') this.#cancel(decision.seq, decision.abandon);
    else if (decision.type === 'statePublished') this.state = decision.state;
    else if (decision.type === 'updateCompleted') this.updates.set(decision.updateId, decision);
    else if ('seq' in decision) this.steps.open(decision, this.tape.now);
    if (decision.type !== 'childRequested') return;
    this.tape.append({ type: 'childStarted', seq: decision.seq, workflowId: decision.workflowId, runId: randomUUID() });
  }

  /** Activities and children give in at once. */
  #cancel(seq: number, abandon: boolean | undefined): void {
    const entry = this.steps.pending.get(seq);
    if (!entry || entry.view.kind === 'signal' || entry.view.kind === 'cancel') return;
    this.steps.close(entry, 'canceled');
    if (abandon || entry.view.kind === 'timer') return;
    const failure = this.settings.payloads.toFailure(new CanceledFailure());
    this.tape.append(outcomeOf(entry.step, { failure, canceled: true }));
  }

  #end(conclusion: Conclusion): void {
    this.conclusion = conclusion;
    this.awaiting = [];
    for (const entry of this.steps.pending.values()) this.steps.close(entry, 'canceled');
    this.tape.append(endingOf(conclusion, this.tape.now + DEFAULT_RETENTION_MS));
  }
}

function endingOf(conclusion: Conclusion, expiresAt: number): Ending {
  if (conclusion.type === 'complete') return { type: 'workflowCompleted', result: conclusion.result, expiresAt };
  if (conclusion.type === 'fail') return { type: 'workflowFailed', failure: conclusion.failure, expiresAt };
  return { type: conclusion.type === 'cancel' ? 'workflowCanceled' : 'workflowContinuedAsNew', expiresAt };
}
