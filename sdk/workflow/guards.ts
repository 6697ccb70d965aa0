import { forever, nestedInRunBody, resumedOutside, usedWhileReadOnly } from './faults.js';
import type { Instance } from './instance.js';
import type { Scope } from './scope.js';

// Every `ctx` method that changes the run passes through here, which is where code that left its drain is caught.

/** Runs a method that returns a promise. It never throws: it rejects. */
export function guardAsync<Value>(
  run: Instance,
  name: string,
  method: (scope: Scope) => Promise<Value>,
): Promise<Value> {
  const { scope } = run;
  if (!scope) {
    if (run.bodies.running > 0) return rejectQuietly(nestedInRunBody(name));
    run.block(resumedOutside(`called ctx.${name}`, false));
  }
  if (!scope || run.fault) return forever();
  try {
    if (scope.readOnlyRole) throw usedWhileReadOnly(name, scope.readOnlyRole);
    return method(scope);
  } catch (error) {
    return Promise.reject(error);
  }
}

/** Runs a method that returns at once. */
export function guardSync<Value>(run: Instance, name: string, method: () => Value): Value {
  const { scope } = run;
  if (scope?.readOnlyRole) throw usedWhileReadOnly(name, scope.readOnlyRole);
  if (run.bodies.onStack) throw nestedInRunBody(name);
  // The caller may be a bare timer callback, where a throw would end the process. A blocked run keeps nothing.
  if (!scope) run.block(resumedOutside(`called ctx.${name}`, run.bodies.running > 0));
  return method();
}

function rejectQuietly(error: Error): Promise<never> {
  const rejected = Promise.reject(error);
  rejected.catch(() => {});
  return rejected;
}
