import type { Reply } from '../actors/commands.js';
import type { Notice } from '../actors/notices.js';
import type { Envelope } from '../contracts/inbox.js';
import type { FeedEntry } from '../contracts/reads.js';
import { FormatError } from '../store/format-error.js';

// Everything that a shard stores is a JSON object whose field `v` names its format.

/** Of every body but the checkpoint's own, which is in `checkpoint/format.ts`. */
const BODY_FORMAT = 1;

export type StoredMark = [requestId: string, expiresAt: number, reply: Reply];

/** What one commit did to one actor. */
export interface StoredChange {
  key: string;
  /** The actor had no state before. */
  fresh?: true;
  /** The actor's. Absent for 0, here and below. */
  lead?: number;
  events: unknown[];
  marks?: StoredMark[];
}

export type OutboxItem = (Envelope | { notice: Notice }) & Required<Pick<Envelope, 'via'>>;

export type StoredFeedEntry = FeedEntry & { namespace: string };

export interface RecordBody {
  /** Microseconds, rising with every record. */
  stamp: number;
  /** The shard's. */
  lead?: number;
  /** The next inbox offset to read. */
  offset?: number;
  /** The last outbox number accepted from each shard that sent any. */
  received?: [shard: number, number: number][];
  sent?: [lane: number, item: OutboxItem][];
  feed: StoredFeedEntry[];
  changes: StoredChange[];
}

export interface ActorRow {
  /** Of the last record that the row includes. */
  stamp: number;
  state?: unknown;
  lead?: number;
  lastExpiryAt?: number;
  marks: StoredMark[];
  /** Until this time the marks table may hold more. */
  spilledUntil?: number;
}

/** Entry N turns a body of format N + 1 into one of the next format. Released entries never change. */
export type Upgrades = readonly ((older: never) => object)[];

export function encode<Body extends object>(body: Body, format = BODY_FORMAT): string {
  return JSON.stringify({ v: format, ...body });
}

/** Like `encode`, with further fields that are lists of items which are JSON already. */
export function encodeWithLists(body: object, lists: Record<string, string[]>): string {
  let text = encode(body).slice(0, -1);
  for (const field in lists) text += `,"${field}":[${lists[field]?.join(',')}]`;
  return `${text}}`;
}

/** Gives the body in its latest format, whichever it was stored in. `what` names it in an error. */
export function decode<Body>(text: string, what: string, upgrades: Upgrades = []): Body {
  let body: { v?: unknown } | null;
  try {
    body = JSON.parse(text);
  } catch {
    // The parser's own message would quote stored payloads.
    throw new FormatError(`The stored ${what} is damaged: it is not JSON.`);
  }
  const format = body?.v;
  const latest = upgrades.length + 1;
  if (format === latest) return body as Body;
  if (typeof format !== 'number' || !Number.isInteger(format) || format < 1) {
    throw new FormatError(`The stored ${what} is damaged: it has no format version.`);
  }
  if (format > latest) {
    throw new FormatError(
      `The stored ${what} has format ${format}, and this version of Perdure reads ${latest}. Upgrade Perdure.`,
    );
  }
  return upgrades.slice(format - 1).reduce<unknown>((older, upgrade) => upgrade(older as never), body) as Body;
}
