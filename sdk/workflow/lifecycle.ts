import type { AnyWorkflow } from '../definitions.js';
import { CanceledFailure, messageOf } from '../errors/index.js';
import { parseStoredInput } from '../input-schema.js';
import { checkKeys, checkName } from '../option-checks.js';
import type { Payload } from '../protocol/json.js';
import type { Aftermath, CarriedSignal, Conclusion } from '../protocol/worker.js';
import type { ContinueOptions } from './context.js';
import { inScope } from './drain/ambient.js';
import { checkFunction, forever, isBug, resumedOutside } from './faults.js';
import { endedByCancellation, windDown } from './groups.js';
import type { Instance } from './instance.js';
import { checkLength } from './limits.js';
import { MessageDelivery } from './messages/delivery.js';
import { nameOf } from './names.js';
import type { Scope } from './scope.js';

type Continuation = Omit<Extract<Conclusion, { type: 'continueAsNew' }>, 'unread'>;
type Ending = { type: 'complete'; value: unknown; result?: Payload } | { type: 'fail'; error: unknown } | Continuation;

/** Takes the function from its first line to its conclusion: its end, then its handlers, then its compensations. */
export class Lifecycle {
  delivery: MessageDelivery | undefined;
  readonly aftermath: Aftermath = {};
  readonly #run: Instance;
  readonly #body: Scope;
  readonly #compensations: { fn: (() => unknown) | undefined }[] = [];
  #ending: Ending | undefined;
  #hasReturned = false;
  #isCancelRequested = false;
  #cleanup: 'due' | 'running' | 'done' = 'due';

  constructor(run: Instance) {
    this.#run = run;
    this.#body = run.root.child();
  }

  /** Made on first use, since many runs never have a message. */
  openDelivery(): MessageDelivery {
    const run = this.#run;
    this.delivery ??= new MessageDelivery(run, (error) => {
      this.#fail(error);
      this.#hasReturned = true;
      if (!run.fault) run.root.cancel(new CanceledFailure('A signal handler failed.'));
    });
    return this.delivery;
  }

  get activeHandlers(): number {
    return this.delivery?.activeHandlers ?? 0;
  }

  /** The function has ended, though handlers or compensations may still run. */
  get hasReturned(): boolean {
    return this.#hasReturned;
  }

  get isOver(): boolean {
    const isCleanedUp = this.#ending?.type !== 'fail' || this.#cleanup === 'done';
    return this.#hasReturned && isCleanedUp && this.activeHandlers === 0;
  }

  start(workflow: AnyWorkflow, fn: NonNullable<AnyWorkflow['fn']>): void {
    const run = this.#run;
    const raw = run.read(run.started.input, 'input');
    inScope(this.#body, async () => {
      try {
        const input = workflow.input ? await parseStoredInput(workflow, raw) : raw;
        const call = { kind: 'workflow', name: workflow.name, input } as const;
        const value = await run.invoke(call, run.started.headers, (passed) => fn(run.context, passed));
        this.#ending ??= { type: 'complete', value };
      } catch (error) {
        if (!this.#ending || !endedByCancellation(error)) this.#fail(error);
      }
      this.#hasReturned = true;
      if (!run.scope) run.block(resumedOutside('ended', false));
    });
  }

  cancel(reason: string | undefined): void {
    this.#isCancelRequested = true;
    this.#run.root.cancel(new CanceledFailure(`The workflow was canceled${reason ? `: ${reason}` : '.'}`));
  }

  compensate(fn: () => unknown): () => void {
    checkFunction(fn, 'The first argument of ctx.compensate');
    const entry: { fn: typeof fn | undefined } = { fn };
    this.#compensations.push(entry);
    if (this.#cleanup === 'done') this.#cleanup = 'due';
    return () => {
      entry.fn = undefined;
    };
  }

  continueAsNew(scope: Scope, input: unknown, options?: ContinueOptions): Promise<never> {
    const run = this.#run;
    checkKeys(options, ['workflow', 'taskQueue'], 'the options of ctx.continueAsNew');
    if (this.#cleanup === 'running' && !scope.leaveHandler) throw new Error('A compensation cannot continue as new.');
    const workflowType =
      options?.workflow === undefined ? undefined : nameOf(options.workflow, 'workflow', 'continueAsNew');
    const taskQueue = options?.taskQueue === undefined ? undefined : checkName(options.taskQueue, 'taskQueue');
    const name = workflowType ?? run.started.workflowType;
    checkLength(run.settings.limits, name, 'The workflow type');
    checkLength(run.settings.limits, taskQueue, 'The task queue');
    const decided = run.intercept({ kind: 'continueAsNew', name, input }, scope, (_scope, value, headers) => {
      const payload = run.settings.payloads.toPayload(value, 'input');
      if (!this.#ending) {
        this.#ending = { type: 'continueAsNew', input: payload, workflowType, taskQueue, headers };
        this.openDelivery().isHolding = true;
      }
      if (scope.leaveHandler && this.#ending.type !== 'continueAsNew') scope.leaveHandler();
      else {
        this.#hasReturned = true;
        scope.leaveHandler?.();
      }
      return Promise.resolve();
    });
    return decided.then(forever);
  }

  /** Moves an ended function towards its conclusion. It is called when nothing else can move. */
  advance(): boolean {
    const ending = this.#ending;
    if (!this.#hasReturned || !ending) return this.#cancelPlainWait();
    if (ending.type === 'complete') return this.isOver && !this.#convertResult(ending);
    if (this.delivery?.activeHandlers) return this.delivery.releaseHandlers();
    if (ending.type !== 'fail' || this.#cleanup !== 'due') return false;
    this.#cleanup = 'running';
    inScope(this.#run.root.child({ shielded: true }), () => this.#cleanUp());
    return true;
  }

  conclusion(): Conclusion | undefined {
    const ending = this.#ending;
    if (!ending || !this.isOver) return undefined;
    if (ending.type === 'complete') return { type: 'complete', result: ending.result, ...this.#restart() };
    if (ending.type === 'continueAsNew') return { ...ending, unread: this.#unread() };
    if (this.#isCancelRequested && endedByCancellation(ending.error)) return { type: 'cancel' };
    const failure = this.#run.settings.payloads.toFailure(ending.error);
    return { type: 'fail', failure, ...(this.#run.started.retry && { unread: this.#unread() }) };
  }

  #restart() {
    const { started, settings } = this.#run;
    const isWanted =
      this.delivery?.mailbox.size && settings.workflows.get(started.workflowType)?.unreadSignals === 'restart';
    return isWanted ? { unread: this.#unread(), input: started.input, headers: started.headers } : undefined;
  }

  #unread(): CarriedSignal[] {
    return this.delivery?.mailbox.unread() ?? [];
  }

  /** Done last, so that the result shows what handlers did to it. One that cannot be stored fails the run. */
  #convertResult(ending: Extract<Ending, { type: 'complete' }>): boolean {
    try {
      ending.result = this.#run.settings.payloads.toPayload(ending.value, 'result');
      return true;
    } catch (error) {
      this.#fail(error);
      return false;
    }
  }

  #fail(error: unknown): void {
    const run = this.#run;
    if (isBug(error)) run.block(error);
    if (this.#ending?.type === 'fail') return;
    this.#ending = { type: 'fail', error };
    const failureIndex = run.stepFailures?.indexBehind(error, run.tracker.cause);
    if (failureIndex !== undefined) this.aftermath.failureIndex = failureIndex;
  }

  /** A cancellation cannot reject a plain promise that the function awaits for a handler to resolve. */
  #cancelPlainWait(): boolean {
    if (!this.#isCancelRequested || !this.#body.isIdle || this.activeHandlers > 0) return false;
    if (!this.delivery?.handlers.canWake) return false;
    this.#fail(this.#run.root.reason);
    this.#hasReturned = true;
    return true;
  }

  async #cleanUp(): Promise<void> {
    const run = this.#run;
    // Work in flight may yet succeed and add a compensation. A run that plainly failed, and has none, need not wait.
    if (run.root.reason || this.#compensations.length > 0) await windDown(run, this.#body, 'The workflow failed.');
    for (let entry = this.#compensations.pop(); entry; entry = this.#compensations.pop()) {
      if (entry.fn) this.aftermath.compensated = true;
      try {
        await entry.fn?.();
      } catch (error) {
        if (isBug(error)) run.block(error);
        else run.log.error('A compensation failed', { reason: messageOf(error) });
      }
      if (!run.scope) run.block(resumedOutside('left a compensation', false));
    }
    this.#cleanup = 'done';
  }
}
