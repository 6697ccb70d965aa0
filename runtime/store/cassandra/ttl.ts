/** Cassandra counts a TTL by its own clock, which may run ahead of the shard's. */
const GRACE_SECONDS = 3600;
/** Cassandra refuses a TTL that ends after 19 January 2038. */
const LATEST_END_MS = Date.UTC(2038, 0, 1);

/** The TTL of a row that must last from `now` until `expiresAt`, or 0 for none. */
export function ttlUntil(expiresAt: number, now: number): number {
  const seconds = Math.max(0, Math.ceil((expiresAt - now) / 1000)) + GRACE_SECONDS;
  return Date.now() + seconds * 1000 < LATEST_END_MS ? seconds : 0;
}
