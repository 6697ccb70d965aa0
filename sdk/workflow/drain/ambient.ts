import { promiseHooks } from 'node:v8';
import type { Scope } from '../scope.js';

// Which scope the running code belongs to. A promise remembers the scope that made it, and its reactions run there.
// The hooks are on only while drains run, so the rest of the process does not pay for them.

const SCOPE = Symbol('perdure.scope');
type Tagged = Promise<unknown> & { [SCOPE]?: Scope };

const { then } = Promise.prototype;
const ignore = () => {};

let drainScope: Scope | undefined;
let current: Scope | undefined;
let created: Promise<unknown>[] = [];

const hooks = {
  init(promise: Tagged) {
    if (!current) return;
    promise[SCOPE] = current;
    created.push(promise);
  },
  before(promise: Tagged) {
    const scope = promise[SCOPE];
    // One run can wake another through a shared promise. That code is not in a drain of its own run.
    current = scope?.world === drainScope?.world ? scope : undefined;
  },
  after() {
    current = drainScope;
  },
};

/** Starts following scopes across awaits, and returns the function that stops it. */
export function followScopes(): () => void {
  return promiseHooks.createHook(hooks) as () => void;
}

/** The scope of the running code, or `undefined` if it is not workflow code inside a drain of its own run. */
export function currentScope(): Scope | undefined {
  return current;
}

export function inScope<Result>(scope: Scope | undefined, fn: () => Result): Result {
  const outer = current;
  current = scope;
  try {
    return fn();
  } finally {
    current = outer;
  }
}

export function enterDrain(root: Scope): void {
  drainScope = root;
  current = root;
}

/**
 * Gives every promise of the drain a rejection handler before Node looks for unhandled ones. Unlike a listener on
 * `process`, this also holds under `--unhandled-rejections=strict` and beside the application's own listeners.
 */
export function leaveDrain(): void {
  drainScope = undefined;
  current = undefined;
  if (created.length === 0) return;
  for (const promise of created) then.call(promise, undefined, ignore);
  created = [];
}
