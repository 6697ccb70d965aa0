import type { Payloads } from '../../payload/index.js';
import type { Input, Step } from '../../protocol/history.js';
import type { Failure, Payload } from '../../protocol/json.js';
import type { DrivenStep, StepStatus } from './steps.js';

export type Answer = { result?: Payload } | { failure: Failure; canceled?: true };

/** What the steps that a test holds can do to their run. */
export interface StepActions {
  answer(seq: number, answer: Answer): Promise<void>;
  fire(seq: number): Promise<void>;
  execute(seq: number): Promise<void>;
}

export interface Entry {
  step: Step;
  view: DrivenStep & { status: StepStatus };
}

/** The steps of a driven run, as the history has them and as the test sees them. */
export class StepBook {
  readonly all = new Map<number, Entry>();
  readonly pending = new Map<number, Entry>();

  constructor(
    private readonly payloads: Payloads,
    private readonly actions: StepActions,
  ) {}

  open(step: Step, now: number): void {
    const entry = { step, view: this.#show(step, now) };
    this.all.set(step.seq, entry);
    this.pending.set(step.seq, entry);
  }

  close({ step, view }: Entry, status: StepStatus): void {
    view.status = status;
    this.pending.delete(step.seq);
  }

  /** The pending timer that is due first. */
  nextTimer(): { entry: Entry; fireAt: number } | undefined {
    let first: { entry: Entry; fireAt: number } | undefined;
    for (const entry of this.pending.values()) {
      const fireAt = entry.step.type === 'timerStarted' ? entry.step.fireAt : Infinity;
      if (fireAt < (first?.fireAt ?? Infinity)) first = { entry, fireAt };
    }
    return first;
  }

  #show(step: Step, now: number): Entry['view'] {
    const { payloads, actions } = this;
    const { seq } = step;
    const base = { seq, status: 'pending' as StepStatus };
    if (step.type === 'timerStarted') {
      const times = { fireAt: new Date(step.fireAt), duration: Math.max(0, step.fireAt - now) };
      return { kind: 'timer', ...base, ...times, fire: () => actions.fire(seq) };
    }
    const answerable = {
      ...base,
      complete: async (result: unknown) => actions.answer(seq, { result: payloads.toPayload(result, 'result') }),
      fail: (error: unknown) => actions.answer(seq, { failure: payloads.toFailure(error) }),
    };
    if (step.type === 'cancelSent') {
      return { kind: 'cancel', workflowId: step.workflowId, reason: step.reason, ...answerable };
    }
    const input = payloads.fromPayload(step.input, 'input');
    if (step.type === 'signalSent') {
      return { kind: 'signal', name: step.name, workflowId: step.workflowId, input, ...answerable };
    }
    const request = { input, options: structuredClone(step.options ?? {}), ...answerable };
    if (step.type === 'childRequested') {
      return { kind: 'child', name: step.workflowType, workflowId: step.workflowId, ...request };
    }
    const execute = () => actions.execute(seq);
    return { kind: 'activity', name: step.name, isLocal: step.local === true, execute, ...request };
  }
}

/** The event that a runtime would record for this outcome of the step. */
export function outcomeOf({ type, seq }: Step, answer: Answer): Input {
  if (type === 'timerStarted') return { type: 'timerFired', seq };
  if (!('failure' in answer)) {
    if (type === 'activityScheduled') return { type: 'activityCompleted', seq, attempt: 1, ...answer };
    return type === 'childRequested' ? { type: 'childCompleted', seq, ...answer } : { type: 'messageDelivered', seq };
  }
  const { failure, canceled } = answer;
  if (type === 'activityScheduled') return { type: 'activityFailed', seq, attempt: 1, ...answer };
  if (type === 'childRequested') return { type: 'childFailed', seq, failure, status: canceled ? 'CANCELED' : 'FAILED' };
  return { type: 'messageFailed', seq, failure };
}
