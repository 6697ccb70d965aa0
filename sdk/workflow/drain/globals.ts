import { combinators } from '../claim.js';
import { currentScope } from './ambient.js';
import { SystemDate, systemRandom } from './natives.js';

function now(): number {
  return currentScope()?.environment.time ?? SystemDate.now();
}

function random(): number {
  const scope = currentScope();
  // Queries and validators are not replayed, so they must not use up the run's numbers.
  return scope && !scope.readOnlyRole ? scope.environment.random() : systemRandom();
}

function StableDate(...parts: unknown[]): Date | string {
  if (!new.target) return new SystemDate(now()).toString();
  const target = new.target === StableDate ? SystemDate : new.target;
  return Reflect.construct(SystemDate, parts.length === 0 ? [now()] : parts, target);
}
Object.setPrototypeOf(StableDate, SystemDate);
Object.defineProperties(StableDate, {
  name: { value: 'Date' },
  prototype: { value: SystemDate.prototype },
  now: { value: now, writable: true, configurable: true },
});

/** Puts the replay-stable globals in place, and returns the function that puts back whatever was there. */
export function stabilizeGlobals(): () => void {
  const outerDate = globalThis.Date;
  const outerRandom = Math.random;
  const { race, any, all, allSettled } = Promise;
  globalThis.Date = StableDate as unknown as DateConstructor;
  Math.random = random;
  Object.assign(Promise, combinators);
  return () => {
    globalThis.Date = outerDate;
    Math.random = outerRandom;
    Object.assign(Promise, { race, any, all, allSettled });
  };
}
