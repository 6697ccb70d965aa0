import type { Payload } from './json.js';

/** The key that marks an object as standing for a value that JSON lacks. */
export const TAG = '$perdure';

/** A codec has encoded it, which is all that the runtime can tell of a payload. */
export function isHiddenByCodec(payload: Payload | undefined): boolean {
  return typeof payload === 'object' && payload !== null && TAG in payload && payload[TAG] === 'encoded';
}
