const CONTAINER_BYTES = 64;
const ENTRY_BYTES = 16;
/** A property of an object whose shape no other object shares costs this much, beside its name. */
const PROPERTY_BYTES = 40;
/** Shorter JSON is not worth a closer look. */
const MEASURED_CHARACTERS = 2048;

/** One character beyond Latin-1 doubles the size of a whole string. */
export function textBytes(text: string): number {
  const isWide = text.length > MEASURED_CHARACTERS && Buffer.byteLength(text) > text.length;
  return isWide ? 2 * text.length : text.length;
}

/** Roughly what a value made of JSON takes on the heap. That can be thirty times its text, as for `[{},{},{}]`. */
export function heapBytes(value: unknown): number {
  if (typeof value === 'string') return textBytes(value);
  if (typeof value !== 'object' || value === null) return 0;
  let bytes = CONTAINER_BYTES;
  if (Array.isArray(value)) {
    for (const item of value) bytes += ENTRY_BYTES + heapBytes(item);
    return bytes;
  }
  for (const key in value) bytes += PROPERTY_BYTES + key.length + heapBytes((value as Record<string, unknown>)[key]);
  return bytes;
}

/** Like `heapBytes`, and next to free if the value's JSON is short. */
export function parsedBytes(value: unknown, jsonLength: number): number {
  return jsonLength <= MEASURED_CHARACTERS ? 2 * jsonLength : heapBytes(value);
}
