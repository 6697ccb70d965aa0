import { mostParsedBytes } from '../common/heap-bytes.js';
import { type Hold, SMALL_BYTES } from '../common/memory-budget.js';
import type { BodyOrSize } from '../store/store.js';

/** A body is read as text and then parsed, which for most takes this many times its size. */
export const LOAD_FACTOR = 3;

/**
 * Gives the body if the hold covers its parsing too, or can at once be made to. Otherwise it gives the `maxBytes` of the
 * next read, for which the hold must first take `LOAD_FACTOR` times as much.
 */
export function fitBody<Body extends BodyOrSize | undefined>(body: Body, hold: Hold): Body | number {
  if (typeof body !== 'string' || body.length <= SMALL_BYTES) return body;
  const bytes = body.length + mostParsedBytes(body);
  return hold.tryGrowTo(bytes) ? body : Math.max(Buffer.byteLength(body), Math.ceil(bytes / LOAD_FACTOR));
}
