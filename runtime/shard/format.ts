import type { Reply } from '../actors/commands.js';
import type { Notice } from '../actors/notices.js';
import type { Envelope } from '../contracts/inbox.js';
import type { FeedEntry } from '../contracts/reads.js';
import { FormatError } from '../store/format-error.js';

/** Of everything that a shard stores. */
export const FORMAT_VERSION = 1;

export type StoredMark = [requestId: string, expiresAt: number, reply: Reply];

/** What one commit did to one actor. */
export interface StoredChange {
  key: string;
  /** The actor had no state before. */
  fresh?: true;
  events: unknown[];
  marks?: StoredMark[];
}

export type OutboxItem = (Envelope | { notice: Notice }) & Required<Pick<Envelope, 'via'>>;

export type StoredFeedEntry = FeedEntry & { namespace: string };

export interface RecordBody {
  /** Microseconds, rising with every record. */
  stamp: number;
  /** The next inbox offset to read. */
  offset?: number;
  /** The last outbox number accepted from each shard that sent any. */
  received?: [shard: number, number: number][];
  sent?: [shard: number, envelope: OutboxItem][];
  feed: StoredFeedEntry[];
  changes: StoredChange[];
}

export interface CheckpointBody {
  stamp: number;
  offset?: number;
  received: [shard: number, number: number][];
  outbox: { shard: number; last: number; pending: OutboxItem[] }[];
  /** The position of the next feed entry. */
  feedPosition: number;
  /** Every wake-up before this time has fired. */
  wakeCursor: number;
  /** No actor's row has a time-ordered id that is later than this. */
  idHorizon: number;
  /** Rows from `head` up to `tail` are still to be read. */
  backlog: { queue: string; head: number; tail: number }[];
  /** Actors with a task on a worker or a call that waits for one, and keepers of messages. The next owner looks at each. */
  running: string[];
}

export interface ActorRow {
  /** Of the last record that the row includes. */
  stamp: number;
  state?: unknown;
  marks: StoredMark[];
  /** Until this time the marks table may hold more. */
  spilledUntil?: number;
}

export function encode<Body extends object>(body: Body): string {
  return JSON.stringify({ v: FORMAT_VERSION, ...body });
}

/** Like `encode`, with further fields that are lists of items which are JSON already. */
export function encodeWithLists(body: object, lists: Record<string, string[]>): string {
  let text = encode(body).slice(0, -1);
  for (const field in lists) text += `,"${field}":[${lists[field]?.join(',')}]`;
  return `${text}}`;
}

export function decode<Body>(text: string, what: string): Body {
  let body: { v?: unknown } | null;
  try {
    body = JSON.parse(text);
  } catch {
    // The parser's own message would quote stored payloads.
    throw new FormatError(`The stored ${what} is damaged: it is not JSON.`);
  }
  if (body?.v === FORMAT_VERSION) return body as Body;
  throw new FormatError(
    typeof body?.v === 'number'
      ? `The stored ${what} has format ${body.v}, and this version of Perdure reads ${FORMAT_VERSION}. Upgrade Perdure.`
      : `The stored ${what} is damaged: it has no format version.`,
  );
}
