import { isRevived } from '../errors/from-failure.js';
import { ApplicationFailure, InvalidOptionError, NonDeterminismError } from '../errors/index.js';

const BUGS = [TypeError, ReferenceError, SyntaxError, RangeError, NonDeterminismError];

/** More stack frames than lie between a `ctx` method and the `DecisionTracker`. */
const ENGINE_FRAMES = 20;
const USE_INSTEAD =
  'Use ctx.sleep in place of setTimeout, and ctx.run or an activity for fetch, file I/O and import(). ' +
  'To wait without end, use ctx.condition(() => false).';

/** A bug blocks the run until the code is fixed. Any other error fails it. */
export function isBug(error: unknown): boolean {
  // One that an activity threw is in the history, where no fix would reach it.
  if (error instanceof InvalidOptionError) return !isRevived(error);
  return BUGS.some((bug) => error instanceof bug);
}

/** Parks the code that awaits it. Unlike a rejection, no `catch` can turn it into a busy loop. */
export function forever(): Promise<never> {
  return new Promise(() => {});
}

/** `what` happened outside a drain, as in "called ctx.sleep". */
export function resumedOutside(what: string, mayBeInRunBody: boolean): NonDeterminismError {
  const where = mayBeInRunBody ? 'inside the function given to ctx.run, or after' : 'after';
  return new NonDeterminismError(
    `The workflow ${what} ${where} awaiting something that is not durable. ${USE_INSTEAD}`,
  );
}

/** Its stack is long enough to get past the engine, to the line of the workflow that asked for the step. */
export function mismatched(message: string): NonDeterminismError {
  const limit = Error.stackTraceLimit;
  // Unlike assignment, this does not throw where `Error` is frozen.
  Reflect.set(Error, 'stackTraceLimit', limit + ENGINE_FRAMES);
  const error = new NonDeterminismError(message);
  Reflect.set(Error, 'stackTraceLimit', limit);
  return error;
}

export function stalled(): NonDeterminismError {
  return new NonDeterminismError(`The workflow awaits something that is not durable. ${USE_INSTEAD}`);
}

/** `excess` is what the function did, as in "ran for too long". */
export function neverWaits(excess: string): RangeError {
  return new RangeError(
    `The workflow ${excess} without waiting for anything new, so it seems to loop for ever. ` +
      'Make the loop await a step or a message, and move long computations to an activity.',
  );
}

export function nestedInRunBody(method: string): Error {
  return misuse(`ctx.${method} cannot be used inside the function given to ctx.run. Call it before or after ctx.run.`);
}

export function usedWhileReadOnly(method: string, readOnlyRole: string): Error {
  return misuse(`ctx.${method} cannot be used in a ${readOnlyRole}, which may only read the workflow's variables.`);
}

function misuse(message: string): Error {
  return new ApplicationFailure(message, { name: 'ContextMisuseError', code: 'CONTEXT_MISUSE', nonRetryable: true });
}

export function checkFunction(value: unknown, what: string): void {
  if (typeof value !== 'function') throw new TypeError(`${what} must be a function, but it is ${kindOf(value)}.`);
}

function kindOf(value: unknown): string {
  return value instanceof Promise ? 'a promise. Write () => before it' : `of type ${typeof value}`;
}
