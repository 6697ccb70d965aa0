import type { TimeoutOption } from './context.js';
import { inScope } from './drain/ambient.js';
import { checkFunction } from './faults.js';
import type { Instance } from './instance.js';
import type { Scope } from './scope.js';
import { limitWait, timeoutOf } from './steps/timers.js';

/**
 * The waiting `ctx.condition` calls. They are checked only between drains, and woken one at a time, so a predicate is
 * still true when the code after it runs.
 */
export class Conditions {
  readonly #run: Instance;
  readonly #readOnlyRole: Scope;
  /** Each returns whether it woke its waiter. */
  #checks: Set<() => boolean> | undefined;

  constructor(run: Instance) {
    this.#run = run;
    this.#readOnlyRole = run.root.child({ readOnlyRole: 'condition' });
  }

  get size(): number {
    return this.#checks?.size ?? 0;
  }

  wait(scope: Scope, predicate: () => unknown, options?: TimeoutOption): Promise<boolean> {
    checkFunction(predicate, 'The first argument of ctx.condition');
    const timeout = timeoutOf(options, 'condition');
    scope.throwIfCanceled();
    return new Promise((resolve, reject) => {
      const end = (settle: () => void) => {
        this.#checks?.delete(check);
        close();
        settle();
        return true;
      };
      const check = (): boolean => {
        try {
          const verdict = predicate();
          if (verdict instanceof Promise) throw new TypeError('The predicate of ctx.condition must not be async.');
          return Boolean(verdict) && end(() => resolve(true));
        } catch (error) {
          return end(() => reject(error));
        }
      };
      const close = limitWait(this.#run, scope, timeout, {
        timeout: () => inScope(this.#readOnlyRole, check) || end(() => resolve(false)),
        cancel: (reason) => end(() => reject(reason)),
      });
      this.#checks ??= new Set();
      this.#checks.add(check);
    });
  }

  wakeOne(): boolean {
    const checks = this.#checks;
    if (!checks?.size) return false;
    return inScope(this.#readOnlyRole, () => {
      for (const check of checks) if (check()) return true;
      return false;
    });
  }
}
