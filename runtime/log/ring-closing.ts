import { LOG_CAPACITY, type LogRecord } from '../store/store.js';
import { FencedError, type StoredShard } from './commit-log.js';
import type { LogServices } from './services.js';

/** The last record of a ring. A node that knows only rings refuses its format, and so never commits after it. */
const CLOSING_BODY = '{"v":2,"movedTo":"node log"}';

/** What acquiring a ring gives. */
export type AcquiredRing = Omit<StoredShard, 'level'>;

const closes = (record: LogRecord | undefined) => record?.body === CLOSING_BODY;

/** Holds for a shard without a row. Once it has one, a checkpoint may hide the closing record. */
export function isClosed(ring: AcquiredRing): boolean {
  return closes(ring.records.at(-1));
}

export function hasRoomToClose(ring: AcquiredRing): boolean {
  return ring.records.length < LOG_CAPACITY;
}

export async function closeRing(store: LogServices['store'], shard: number, ring: AcquiredRing): Promise<AcquiredRing> {
  const record = { seq: ring.head + 1, body: CLOSING_BODY };
  if (!(await store.commit(shard, ring.epoch, record))) throw new FencedError(shard, ring.epoch);
  return { ...ring, head: record.seq, records: [...ring.records, record] };
}

/** The closing record counts in the head, but is nothing that an owner could replay. */
export function withoutClosingRecord(ring: AcquiredRing): AcquiredRing {
  return { ...ring, records: ring.records.filter((record) => !closes(record)) };
}
