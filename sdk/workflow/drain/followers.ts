// Whether any code has taken a promise's outcome. V8 knows, but tells only by ending the process, so this works it out
// from the hooks: `then` and `await` make a promise whose parent is the one that they follow.

const PARENT = Symbol('perdure.parent');
const STAGE = Symbol('perdure.stage');
type Traced = Promise<unknown> & { [PARENT]?: Traced; [STAGE]?: 'settled' | 'followed' };

export function markFollowed(promise: Traced): void {
  promise[STAGE] = 'followed';
}

export function isFollowed(promise: Traced): boolean {
  return promise[STAGE] === 'followed';
}

export function noteParent(child: Traced, parent: Traced): void {
  child[PARENT] = parent;
}

export function noteSettled(promise: Traced): void {
  promise[STAGE] ??= 'settled';
}

/**
 * Having a child proves nothing: to await what is not a plain promise, V8 wraps it in a child of the async function's
 * own. Only a follower has its first reaction after its parent has settled.
 */
export function noteReaction(child: Traced): void {
  const parent = child[PARENT];
  if (!parent) return;
  child[PARENT] = undefined;
  if (parent[STAGE]) markFollowed(parent);
}
