import type { Logger } from '../logger.js';
import type { Conditions } from './conditions.js';
import type { WorkflowContext, WorkflowInfo } from './context.js';
import { openScope, parallel, quorum, shield } from './groups.js';
import { guardAsync, guardSync } from './guards.js';
import type { Instance } from './instance.js';
import type { Lifecycle } from './lifecycle.js';
import type { Handlers } from './messages/handlers.js';
import type { Receivers } from './messages/receivers.js';
import { SeededRandom } from './random.js';
import { emit, markPatch, publish, setAttributes } from './remarks.js';
import type { Scope } from './scope.js';
import { callActivity, runLocally } from './steps/activities.js';
import { requestChild } from './steps/children.js';
import { cancelPeer, signalPeer } from './steps/peers.js';
import { sleep } from './steps/timers.js';

/** The arguments that a user gives to a function of the engine, which also takes the run or the scope, or both. */
type Given<Fn> = Fn extends (...args: [Instance, Scope, ...infer Rest]) => unknown
  ? Rest
  : Fn extends (...args: [Instance, ...infer Rest]) => unknown
    ? Rest
    : Fn extends (...args: [Scope, ...infer Rest]) => unknown
      ? Rest
      : never;
type ChildArguments = Parameters<typeof requestChild>[3];

/**
 * The `ctx` of one run. Its methods are fields, so that they survive destructuring. It is a class because V8 puts the
 * getters of an object literal in the old generation, where they keep the whole run from being collected young.
 */
export class RunContext implements Record<keyof WorkflowContext, unknown> {
  readonly info: WorkflowInfo;
  readonly log: Logger;
  readonly #run: Instance;
  readonly #lifecycle: Lifecycle;
  readonly #conditions: Conditions;
  #numbers: SeededRandom | undefined;
  #patches: Map<string, boolean> | undefined;

  constructor(run: Instance, lifecycle: Lifecycle, conditions: Conditions) {
    this.info = run.info;
    this.log = run.log;
    this.#run = run;
    this.#lifecycle = lifecycle;
    this.#conditions = conditions;
  }

  get isReplaying(): boolean {
    return this.#run.tracker.isReplaying;
  }

  get activeHandlers(): number {
    return this.#lifecycle.activeHandlers;
  }

  readonly call = (...args: Given<typeof callActivity>) => this.#step('call', callActivity, args);
  readonly run = (...args: Given<typeof runLocally>) => this.#step('run', runLocally, args);
  readonly sleep = (...args: Given<typeof sleep>) => this.#step('sleep', sleep, args);
  readonly signal = (...args: Given<typeof signalPeer>) => this.#step('signal', signalPeer, args);
  readonly cancel = (...args: Given<typeof cancelPeer>) => this.#step('cancel', cancelPeer, args);
  readonly scope = (...args: Given<typeof openScope>) => this.#step('scope', openScope, args);
  readonly parallel = (...args: Given<typeof parallel>) => this.#step('parallel', parallel, args);
  readonly quorum = (...args: Given<typeof quorum>) => this.#step('quorum', quorum, args);
  readonly child = (...args: ChildArguments) => this.#step('child', requestChild, ['child', args]);
  readonly start = (...args: ChildArguments) => this.#step('start', requestChild, ['start', args]);

  readonly shield = (fn: () => unknown) => guardAsync(this.#run, 'shield', (scope) => shield(scope, fn));

  readonly receive = (...args: Given<Receivers['wait']>) =>
    guardAsync(this.#run, 'receive', (scope) => this.#lifecycle.openDelivery().receivers.wait(scope, ...args));

  readonly condition = (...args: Given<Conditions['wait']>) =>
    guardAsync(this.#run, 'condition', (scope) => this.#conditions.wait(scope, ...args));

  readonly continueAsNew = (...args: Given<Lifecycle['continueAsNew']>) =>
    guardAsync(this.#run, 'continueAsNew', (scope) => this.#lifecycle.continueAsNew(scope, ...args));

  readonly on = (...args: Parameters<Handlers['set']>) =>
    guardSync(this.#run, 'on', () => this.#lifecycle.openDelivery().handlers.set(...args));

  readonly compensate = (fn: () => unknown) => guardSync(this.#run, 'compensate', () => this.#lifecycle.compensate(fn));
  readonly publish = (state: unknown) => guardSync(this.#run, 'publish', () => publish(this.#run, state));
  readonly emit = (...args: Given<typeof emit>) => guardSync(this.#run, 'emit', () => emit(this.#run, ...args));

  readonly setAttributes = (values: unknown) =>
    guardSync(this.#run, 'setAttributes', () => setAttributes(this.#run, values));

  readonly patched = (id: string): boolean => {
    this.#patches ??= new Map();
    const answer = this.#patches.get(id) ?? guardSync(this.#run, 'patched', () => markPatch(this.#run, id));
    this.#patches.set(id, answer);
    return answer;
  };

  readonly deprecatePatch = (id: string) => void this.patched(id);
  readonly now = () => new Date(this.#run.time);
  readonly random = () => guardSync(this.#run, 'random', () => this.#seeded.fraction());
  readonly uuid = () => guardSync(this.#run, 'uuid', () => this.#seeded.uuid());

  get #seeded(): SeededRandom {
    this.#numbers ??= new SeededRandom(`ctx:${this.#run.seed}`);
    return this.#numbers;
  }

  #step<Args extends unknown[]>(
    name: string,
    take: (run: Instance, scope: Scope, ...args: Args) => Promise<unknown>,
    args: NoInfer<Args>,
  ): Promise<unknown> {
    return guardAsync(this.#run, name, (scope) => take(this.#run, scope, ...args));
  }
}
