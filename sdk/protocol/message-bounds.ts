/** The largest body or frame that a node parses at all. */
export interface MessageBounds {
  bytes: number;
  /** Arrays and objects. */
  containers: number;
}

const [QUOTE, BACKSLASH, OPEN_ARRAY, OPEN_OBJECT] = new TextEncoder().encode('"\\[{');

/** Counts the arrays and objects of JSON without making any. */
export function countContainers(bytes: Uint8Array): number {
  let count = 0;
  let inText = false;
  for (let index = 0; index < bytes.length; index++) {
    const byte = bytes[index];
    if (byte === QUOTE) inText = !inText;
    else if (byte === BACKSLASH) index++;
    else if (!inText && (byte === OPEN_ARRAY || byte === OPEN_OBJECT)) count++;
  }
  return count;
}
