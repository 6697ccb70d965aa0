import { correlate } from '../../correlation.js';
import { Deferred } from '../../deferred.js';
import type { AnyWorkflow } from '../../definitions.js';
import { ChildFailure } from '../../errors/index.js';
import { checkChoice, checkName, invalidOption } from '../../option-checks.js';
import { allowPassedDeadlines, definedStartSpec, mergeSpecs, toStartSpec } from '../../options.js';
import type { Step } from '../../protocol/history.js';
import type { ParentClose, StartSpec } from '../../protocol/options.js';
import { stepId } from '../../protocol/step-id.js';
import type { AnySignal } from '../../signatures.js';
import type { ChildHandle, ChildOptions } from '../context.js';
import { markFollowed } from '../drain/followers.js';
import { guardAsync, guardSync } from '../guards.js';
import type { Instance, Outcome } from '../instance.js';
import { definitionOf, nameOf } from '../names.js';
import type { Scope } from '../scope.js';
import { signalPeer } from './peers.js';
import { abandons, track } from './track.js';

type ChildRequested = Extract<Step, { type: 'childRequested' }>;

const OWN_OPTIONS = ['id', 'parentClose', 'cancellation'];
const PARENT_CLOSE: ParentClose[] = ['terminate', 'cancel', 'abandon'];

/** `ctx.child`, which gives the result, and `ctx.start`, which gives a handle. */
export function requestChild(
  run: Instance,
  outer: Scope,
  method: 'child' | 'start',
  [target, input, options]: [AnyWorkflow | string, unknown?, ChildOptions?],
): Promise<unknown> {
  const { payloads, defaults } = run.settings;
  const workflowType = nameOf(target, 'workflow', method);
  const definition = definitionOf(target);
  const own = toStartSpec(allowPassedDeadlines(options), OWN_OPTIONS);
  const id = options?.id === undefined ? undefined : checkName(options.id, 'id');
  const parentClose =
    options?.parentClose === undefined ? undefined : checkChoice(options.parentClose, PARENT_CLOSE, 'parentClose');
  const abandon = abandons(options);

  return run.intercept({ kind: 'child', name: workflowType, input }, outer, (scope, value, headers) => {
    const correlated = definition?.correlationKeys && correlate(workflowType, definition.correlationKeys, value);
    if (correlated && id !== undefined && id !== correlated.id) {
      throw invalidOption('id', `left out, because the correlation keys give ${JSON.stringify(correlated.id)}`, id);
    }
    const keys = correlated && { attributes: correlated.attributes };
    const spec = mergeSpecs<StartSpec>(keys, own, definedStartSpec(definition?.options), defaults.workflow);
    const payload = payloads.toPayload(value, 'input');
    scope.throwIfCanceled();
    const seq = run.tracker.nextSeq;
    // From the run id and not the seed, so that a reset run does not meet the children of the run that it replaces.
    const workflowId = id ?? correlated?.id ?? stepId(run.started.runId, seq);
    const step: ChildRequested = { type: 'childRequested', seq, workflowId, workflowType, input: payload };
    if (Object.keys(spec).length > 0) step.options = spec;
    if (parentClose) step.parentClose = parentClose;
    if (headers) step.headers = headers;
    const child = new Child(run, step, abandon);
    return method === 'child' ? child.result(scope) : child.handle(scope);
  });
}

/** A child belongs to a scope only while that scope waits for it. Otherwise `parentClose` decides its fate. */
class Child {
  readonly #run: Instance;
  readonly #step: ChildRequested;
  readonly #abandon: boolean;
  readonly #started = new Deferred<ChildHandle<unknown>>();
  readonly #ended = new Deferred<unknown>();
  #ids: { workflowId: string; runId?: string };
  #askedToCancel = false;

  constructor(run: Instance, step: ChildRequested, abandon: boolean) {
    this.#run = run;
    this.#step = step;
    this.#abandon = abandon;
    this.#ids = { workflowId: step.workflowId };
    // A workflow may await only a child's start or only its result, so the other's rejection is not unhandled.
    markFollowed(this.#started.promise);
    markFollowed(this.#ended.promise);
    run.ask(step, (outcome) => this.#receive(outcome));
  }

  handle(scope: Scope): Promise<unknown> {
    return this.#follow(scope, this.#started.promise);
  }

  result(scope: Scope): Promise<unknown> {
    return this.#follow(scope, this.#ended.promise);
  }

  #follow(scope: Scope, milestone: Promise<unknown>): Promise<unknown> {
    return track(scope, (resolve, reject) => {
      milestone.then(resolve, reject);
      return (reason) => (this.#abandon ? this.#giveUp(reason) : this.#askToCancel());
    });
  }

  #askToCancel(): void {
    const { seq } = this.#step;
    if (this.#askedToCancel || !this.#run.pending.has(seq)) return;
    this.#askedToCancel = true;
    this.#run.tracker.remark({ type: 'stepCanceled', seq });
  }

  #giveUp(reason: Error): void {
    const { seq } = this.#step;
    if (!this.#run.pending.has(seq)) return;
    this.#run.tracker.remark({ type: 'stepCanceled', seq, abandon: true });
    this.#fail(reason);
  }

  #fail(error: Error): void {
    this.#run.pending.delete(this.#step.seq);
    this.#started.reject(error);
    this.#ended.reject(error);
  }

  #receive(outcome: Outcome): void {
    const run = this.#run;
    if (outcome.type === 'childStarted') {
      this.#ids = { workflowId: outcome.workflowId, runId: outcome.runId };
      this.#started.resolve(this.#createHandle(outcome.workflowId, outcome.runId));
    } else if (outcome.type === 'childCompleted') {
      run.pending.delete(outcome.seq);
      this.#ended.resolve(run.read(outcome.result, 'result'));
    } else if (outcome.type === 'childFailed') {
      const cause = run.settings.payloads.fromFailure(outcome.failure);
      const { workflowType } = this.#step;
      this.#fail(run.stepFailed(new ChildFailure({ ...this.#ids, workflowType, status: outcome.status, cause })));
    }
  }

  #createHandle(id: string, runId: string): ChildHandle<unknown> {
    const run = this.#run;
    const signal = (target: AnySignal | string, payload?: unknown) =>
      guardAsync(run, 'signal', (scope) => signalPeer(run, scope, id, target, payload));
    return {
      id,
      runId,
      result: () => guardAsync(run, 'start(…).result', (scope) => this.result(scope)),
      signal: signal as ChildHandle<unknown>['signal'],
      cancel: () => guardSync(run, 'start(…).cancel', () => this.#askToCancel()),
    };
  }
}
