import type { Json } from '../protocol/json.js';

export { TAG } from '../protocol/payload-tag.js';

/** The most that a payload may hold before its codecs, which also bounds what one may expand to. */
export const MAX_DECODED_BYTES = 64 * 1024 * 1024;

export type JsonObject = { [key: string]: Json };

/** Tagged objects that a lenient read could not revive. Written again they keep their meaning, and are not escaped. */
export const unrevived = new WeakSet<object>();

/** Plain assignment to `__proto__` would change the prototype and lose the value. */
export function setField<Value>(target: Record<string, Value>, key: string, value: Value): void {
  if (key !== '__proto__') target[key] = value;
  else Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true });
}

/** Writes a path as code would: `input.items[2]["unit price"]`. */
export function formatPath(root: string, keys: readonly PropertyKey[]): string {
  const steps = keys.map((key) => {
    if (typeof key !== 'string') return `[${String(key)}]`;
    return /^[A-Za-z_$][\w$]{0,63}$/.test(key) ? `.${key}` : `[${JSON.stringify(key.slice(0, 64))}]`;
  });
  return root + steps.join('');
}
