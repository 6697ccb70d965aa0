import { getHeapStatistics } from 'node:v8';

const MIB = 1024 * 1024;
/** The part of V8's heap limit that is for new objects, and what Perdure's code and an idle process take of the rest. */
const YOUNG_HEAP_BYTES = 48 * MIB;
const IDLE_HEAP_BYTES = 32 * MIB;

/** What this process can keep in its heap, beyond what it needs to run at all. */
export function usableHeapBytes(): number {
  // Later versions of Node keep more for new objects, so the flag says it better where there is one.
  const flags = [process.env.NODE_OPTIONS, ...process.execArgv].join(' ');
  const flagged = [...flags.matchAll(/--max[-_]old[-_]space[-_]size=([1-9]\d*)/g)].at(-1)?.[1];
  const flaggedBytes = Number(flagged ?? Infinity) * MIB;
  const limit = getHeapStatistics().heap_size_limit;
  // A flag above the limit has had no effect, as when a `.env` file sets it after the process began.
  return (flaggedBytes < limit ? flaggedBytes : limit - YOUNG_HEAP_BYTES) - IDLE_HEAP_BYTES;
}

const POINTER_BYTES = 8;
const BOX_BYTES = 16;
const CONTAINER_BYTES = 56;
/** V8 turns an object with more keys into a hash table, and its keys are then data and not a shape that others share. */
const SHAPED_KEYS = 64;
const HASHED_KEY_BYTES = 48;
const SHORT_STRING_CHARACTERS = 64;
/** Input is measured before it is checked. What is deeper than this is about to be refused, and would overflow the stack. */
const DEEPEST_LEVEL = 1200;

/** About what a JSON value takes on the heap. For many small objects that is twenty times its size as text. */
export function heapBytes(value: unknown, level = 0): number {
  if (typeof value === 'string') {
    const isAscii = value.length <= SHORT_STRING_CHARACTERS || Buffer.byteLength(value) === value.length;
    return BOX_BYTES + (isAscii ? 1 : 2) * value.length;
  }
  if (typeof value === 'number') return (value | 0) === value ? 0 : BOX_BYTES;
  if (typeof value !== 'object' || value === null || level > DEEPEST_LEVEL) return 0;
  let bytes = CONTAINER_BYTES;
  if (Array.isArray(value)) {
    for (const item of value) bytes += POINTER_BYTES + heapBytes(item, level + 1);
    return bytes;
  }
  let keys = 0;
  for (const key in value) {
    bytes += POINTER_BYTES + heapBytes((value as Record<string, unknown>)[key], level + 1);
    if (++keys > SHAPED_KEYS) bytes += HASHED_KEY_BYTES + heapBytes(key);
  }
  return bytes;
}
