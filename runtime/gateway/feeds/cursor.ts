import { invalid } from '../../schemas/parse.js';

/** A place in the feeds of all shards. */
export interface FeedCursor {
  /** No entry from these positions on is older than this time. */
  time: number;
  /** By shard, that of the first entry which has not been seen. */
  positions: number[];
}

const RADIX = 36;
const CURSOR = /^f1(\.[0-9a-z]{1,10}){2,}$/;

export function writeCursor({ time, positions }: FeedCursor): string {
  let cursor = `f1.${time.toString(RADIX)}`;
  for (const position of positions) cursor += `.${position.toString(RADIX)}`;
  return cursor;
}

export function readCursor(cursor: string): FeedCursor {
  if (!CURSOR.test(cursor)) throw invalid('Field "cursor" must be the cursor of an earlier frame.', 'cursor');
  const [, time = 0, ...positions] = cursor.split('.').map((part) => Number.parseInt(part, RADIX));
  return { time, positions };
}
