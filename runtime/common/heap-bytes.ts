import { heapBytes } from '../../sdk/heap.js';

/** For an array or object, and its place in another. */
const CONTAINER_BYTES = 80;
/** Shorter JSON is not worth a closer look. */
const MEASURED_CHARACTERS = 2048;

/** One character beyond Latin-1 doubles the size of a whole string. */
export function textBytes(text: string): number {
  const isWide = text.length > MEASURED_CHARACTERS && Buffer.byteLength(text) > text.length;
  return isWide ? 2 * text.length : text.length;
}

/** Like `heapBytes`, and next to free if the value's JSON is short. */
export function parsedBytes(value: unknown, jsonLength: number): number {
  return jsonLength <= MEASURED_CHARACTERS ? 2 * jsonLength : heapBytes(value);
}

/** What parsing the JSON would take, without parsing it. Brackets inside strings count too, which errs on the safe side. */
export function mostParsedBytes(json: string): number {
  let containers = 0;
  for (const bracket of '{[')
    for (let at = json.indexOf(bracket); at >= 0; at = json.indexOf(bracket, at + 1)) containers++;
  return textBytes(json) + containers * CONTAINER_BYTES;
}
