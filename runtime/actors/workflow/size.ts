const SCALAR_BYTES = 6;

/** Close to the size as JSON, without encoding anything, and the same before and after a round trip. */
export function estimateBytes(value: unknown): number {
  if (typeof value === 'string') return Buffer.byteLength(value) + 3;
  if (typeof value !== 'object' || value === null) return SCALAR_BYTES;
  let bytes = 2;
  if (Array.isArray(value)) {
    for (const item of value) bytes += estimateBytes(item);
    return bytes;
  }
  for (const key in value) {
    const field = (value as Record<string, unknown>)[key];
    if (field !== undefined) bytes += key.length + 3 + estimateBytes(field);
  }
  return bytes;
}
