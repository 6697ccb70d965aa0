import { checkChoice } from '../../option-checks.js';
import type { CancellationOption } from '../context.js';
import type { Cancelable, Scope } from '../scope.js';

type Begin<Value> = (resolve: (value: Value) => void, reject: (error: unknown) => void) => Cancelable['cancel'];

/**
 * Makes a wait part of a scope until it settles. `begin` returns what a cancellation does, and must not settle the wait
 * before it returns.
 */
export function track<Value>(scope: Scope, begin: Begin<Value>): Promise<Value> {
  return new Promise((resolve, reject) => {
    let open = true;
    const closing =
      <Argument>(settle: (argument: Argument) => void) =>
      (argument: Argument) => {
        if (!open) return;
        open = false;
        scope.remove(member);
        scope.count(-1);
        settle(argument);
      };
    const member: Cancelable = { cancel: begin(closing(resolve), closing(reject)) };
    scope.count(1);
    const { reason } = scope;
    if (reason) member.cancel(reason);
    else scope.add(member);
  });
}

export function abandons(options: CancellationOption | undefined): boolean {
  const choice = options?.cancellation;
  return choice !== undefined && checkChoice(choice, ['wait', 'abandon'], 'cancellation') === 'abandon';
}
