import { CanceledFailure, isCancellation, TimeoutFailure } from '../errors/index.js';
import { checkInteger, checkKeys, invalidOption } from '../option-checks.js';
import { Claim } from './claim.js';
import type { ScopeHandle, TimeoutOption } from './context.js';
import { inScope } from './drain/ambient.js';
import { checkFunction, isBug, resumedOutside } from './faults.js';
import { guardSync } from './guards.js';
import type { Instance } from './instance.js';
import type { Scope } from './scope.js';
import { limitWait, timeoutOf } from './steps/timers.js';

/** Like `isCancellation`, but it also sees through what `Promise.any` throws. */
export function endedByCancellation(error: unknown): boolean {
  return error instanceof AggregateError ? error.errors.some(isCancellation) : isCancellation(error);
}

/** Cancels what is left in a scope, and waits until it has stopped and the code that awaited it has had its turn. */
export async function windDown(run: Instance, scope: Scope, why: string): Promise<void> {
  const wakesCode = scope.hasMembers;
  scope.cancel(new CanceledFailure(why));
  for (let first = wakesCode; first || !scope.isIdle; first = false) {
    if (!scope.isIdle) await scope.nextIdle();
    await new Promise<void>((resolve) =>
      run.whenQuiet(() => {
        resolve();
        return true;
      }),
    );
  }
}

export async function openScope(
  run: Instance,
  outer: Scope,
  fn: (scope: ScopeHandle) => unknown,
  options?: TimeoutOption,
) {
  checkFunction(fn, 'The first argument of ctx.scope');
  const timeout = timeoutOf(options, 'scope');
  outer.throwIfCanceled();
  const scope = outer.child();
  let timeoutIndex: number | undefined;
  const stopTimer = limitWait(run, scope, timeout, {
    timeout() {
      timeoutIndex = run.tracker.cause;
      scope.cancel(new CanceledFailure('The scope timed out.'));
    },
    cancel() {},
  });
  const cancel = () =>
    guardSync(run, 'scope(…).cancel', () => scope.cancel(new CanceledFailure('The scope was canceled.')));
  try {
    return await contain(run, scope, () => fn({ cancel }));
  } catch (error) {
    if (timeoutIndex === undefined || !endedByCancellation(error)) throw error;
    throw run.stepFailed(new TimeoutFailure('scope', `The scope did not finish within ${timeout} ms.`), timeoutIndex);
  } finally {
    stopTimer();
  }
}

/** Runs `fn` in a scope that ends with it. */
async function contain<Value>(run: Instance, scope: Scope, fn: () => Value): Promise<Awaited<Value>> {
  let waits = true;
  try {
    return await inScope(scope, fn);
  } catch (error) {
    // A bug must reach the top within this task, so that the run blocks and none of these cancellations is recorded.
    waits = !isBug(error);
    throw error;
  } finally {
    if (!run.scope) run.block(resumedOutside('left a scope', false));
    const stopped = windDown(run, scope, 'The scope has ended.');
    if (waits) await stopped;
  }
}

export async function shield(outer: Scope, fn: () => unknown): Promise<unknown> {
  checkFunction(fn, 'The first argument of ctx.shield');
  outer.count(1);
  try {
    return await inScope(outer.child({ shielded: true }), fn);
  } finally {
    outer.count(-1);
  }
}

export function parallel(
  run: Instance,
  outer: Scope,
  tasks: readonly (() => unknown)[],
  options?: { concurrency?: number },
) {
  if (!Array.isArray(tasks)) throw new TypeError('The first argument of ctx.parallel must be an array of functions.');
  const queue = Array.from(tasks);
  for (const task of queue) checkFunction(task, 'Each task of ctx.parallel');
  checkKeys(options, ['concurrency'], 'the options of ctx.parallel');
  const { concurrency = Infinity } = options ?? {};
  if (concurrency !== Infinity) checkInteger(concurrency, 1, 'concurrency');
  outer.throwIfCanceled();

  const scope = outer.child();
  const results: unknown[] = new Array(queue.length);
  let next = 0;
  const runQueued = async () => {
    scope.count(1);
    try {
      while (next < queue.length) {
        scope.throwIfCanceled();
        const index = next++;
        results[index] = await queue[index]();
      }
    } catch (error) {
      next = queue.length;
      throw error;
    } finally {
      scope.count(-1);
    }
  };
  return contain(run, scope, async () => {
    await Promise.all(Array.from({ length: Math.min(concurrency, queue.length) }, runQueued));
    return results;
  });
}

export function quorum(
  run: Instance,
  scope: Scope,
  promises: Iterable<unknown>,
  count: number,
  options?: TimeoutOption,
) {
  const members = [...promises];
  checkInteger(count, 0, 'The count of ctx.quorum');
  if (count > members.length) throw invalidOption('The count of ctx.quorum', `at most ${members.length}`, count);
  const timeout = timeoutOf(options, 'quorum');
  scope.throwIfCanceled();

  const decided = new Promise<unknown[]>((resolve, reject) => {
    const results: unknown[] = [];
    let spare = members.length - count;
    const close = limitWait(run, scope, timeout, {
      timeout: () =>
        reject(run.stepFailed(new TimeoutFailure('quorum', `${results.length} of ${count} results came in time.`))),
      cancel: reject,
    });
    const resolveIfReached = () => {
      if (results.length !== count) return;
      close();
      resolve([...results]);
    };
    const onResult = (result: unknown) => {
      results.push(result);
      resolveIfReached();
    };
    const onFailure = (error: unknown) => {
      if (spare-- > 0 && !isBug(error)) return;
      close();
      reject(error);
    };
    for (const member of members) Promise.resolve(member).then(onResult, onFailure);
    resolveIfReached();
  });
  return Claim.over(members, decided);
}
