import { invalidOption } from '../../option-checks.js';
import type { AnySignal } from '../../signatures.js';
import { Claim, Demand } from '../claim.js';
import type { TimeoutOption } from '../context.js';
import type { Instance } from '../instance.js';
import { definitionOf, nameOf } from '../names.js';
import type { Scope } from '../scope.js';
import { limitWait, timeoutOf } from '../steps/timers.js';

type Target = AnySignal | string;

/** One name of one waiting `ctx.receive`. */
export interface Receiver {
  readonly definition: AnySignal | undefined;
  readonly inHandler: boolean;
  take(payload: unknown): void;
}

/** The `ctx.receive` calls whose result is still wanted. */
export class Receivers {
  readonly byName = new Map<string, Set<Receiver>>();
  readonly #run: Instance;

  constructor(run: Instance) {
    this.#run = run;
  }

  get includeHandler(): boolean {
    return [...this.byName.values()].some((receivers) => firstOf(receivers, true));
  }

  wait(scope: Scope, wanted: Target | readonly Target[], options?: TimeoutOption): Promise<unknown> {
    const isList = Array.isArray(wanted);
    const targets = (isList ? wanted : [wanted]) as Target[];
    if (targets.length === 0) throw invalidOption('The list given to ctx.receive', 'at least one signal long', wanted);
    const names = targets.map((target) => nameOf(target, 'signal', 'receive'));
    const timeout = timeoutOf(options, 'receive');
    scope.throwIfCanceled();

    let entries: [string, Receiver][] = [];
    const listen = (listening: boolean) => {
      for (const [name, receiver] of entries) this.#set(name, receiver, listening);
    };
    return Claim.of(new Demand(listen), (resolve, reject) => {
      const end = (settle: (value: unknown) => void, value: unknown) => {
        listen(false);
        entries = [];
        close();
        settle(value);
      };
      const close = limitWait(this.#run, scope, timeout, {
        timeout: () => end(resolve, undefined),
        cancel: (reason) => end(reject, reason),
      });
      entries = targets.map((signal, position) => {
        const name = names[position] as string;
        const take = (payload: unknown) => end(resolve, isList ? received(signal, name, payload) : payload);
        return [name, { definition: definitionOf(signal), inHandler: scope.leaveHandler !== undefined, take }];
      });
      listen(true);
    });
  }

  #set(name: string, receiver: Receiver, listening: boolean): void {
    const receivers = this.byName.get(name) ?? new Set();
    if (listening) receivers.add(receiver);
    else receivers.delete(receiver);
    if (receivers.size > 0) this.byName.set(name, receivers);
    else this.byName.delete(name);
  }
}

/** Only `name` and `payload` are enumerable, so that the whole can be returned or published. */
function received(signal: Target, name: string, payload: unknown) {
  const is = (other: Target) => (typeof other === 'string' ? other : other.name) === name;
  return Object.defineProperties({ name, payload }, { signal: { value: signal }, is: { value: is } });
}

/** The receiver that has waited longest. */
export function firstOf(receivers: Iterable<Receiver>, onlyInHandlers: boolean): Receiver | undefined {
  for (const receiver of receivers) if (receiver.inHandler || !onlyInHandlers) return receiver;
  return undefined;
}
