import { promiseHooks } from 'node:v8';
import type { Scope } from '../scope.js';
import { isFollowed, noteParent, noteReaction, noteSettled } from './followers.js';

// Which scope the running code belongs to. A promise remembers the scope that made it, and its reactions run there.
// The hooks are on only while drains run, so the rest of the process does not pay for them.

const SCOPE = Symbol('perdure.scope');
type Tagged = Promise<unknown> & { [SCOPE]?: Scope };

const { then } = Promise.prototype;
/** An endless chain of microtasks must not fill the memory before the watchdog stops it. */
const MAX_UNGUARDED_PROMISES = 10_000;

let drainScope: Scope | undefined;
let current: Scope | undefined;
let created: Tagged[] = [];

const hooks = {
  init(promise: Tagged, parent: Tagged | undefined) {
    if (!current) return;
    promise[SCOPE] = current;
    created.push(promise);
    if (parent) noteParent(promise, parent);
  },
  settled(promise: Tagged) {
    if (promise[SCOPE]) noteSettled(promise);
  },
  before(promise: Tagged) {
    noteReaction(promise);
    const scope = promise[SCOPE];
    // One run can wake another through a shared promise. That code is not in a drain of its own run.
    current = scope?.environment === drainScope?.environment ? scope : undefined;
  },
  after() {
    if (created.length > MAX_UNGUARDED_PROMISES) inScope(undefined, guardCreated);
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

export function leaveDrain(): void {
  drainScope = undefined;
  current = undefined;
  if (created.length > 0) guardCreated();
}

/**
 * Gives every promise of the drain a rejection handler before Node looks for unhandled ones. Unlike a listener on
 * `process`, this also holds under `--unhandled-rejections=strict` and beside the application's own listeners.
 */
function guardCreated(): void {
  for (const promise of created) then.call(promise, undefined, keepIfUnhandled(promise));
  created = [];
}

function keepIfUnhandled(promise: Tagged): (reason: unknown) => void {
  return (reason) => {
    if (!isFollowed(promise)) promise[SCOPE]?.environment.unhandled.push({ promise, reason });
  };
}
