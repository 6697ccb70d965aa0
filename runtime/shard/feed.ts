import type { Reply } from '../actors/commands.js';
import { mostParsedBytes, parsedBytes } from '../common/heap-bytes.js';
import { invariant } from '../common/invariant.js';
import { FEED_LIFETIME_MS, type FeedEntry, MAX_READ_WAIT_MS, type Reads } from '../contracts/reads.js';
import type { Store } from '../store/store.js';
import type { Batch } from './batch.js';
import type { Batches } from './batches.js';
import type { PartStates } from './checkpoint/format.js';
import type { CheckpointPart, Draft } from './checkpoint/part.js';
import type { Perform, ReadTicket } from './effects.js';
import { decode, encodeWithLists, type RecordBody, type StoredFeedEntry } from './format.js';
import { listingsOf } from './listings.js';
import type { ShardScope } from './scope.js';

const CHUNK_BYTES = 256 * 1024;
const PAGE_BYTES = 1024 * 1024;
/** What a store gives of the feed in one read, unless its entries are very large. */
const STORE_READ_BYTES = 8 * 1024 * 1024;
/** Rows outlast the cursors that point at them, whatever the clocks of two nodes say. */
const LIFETIME_MARGIN_MS = 5 * 60_000;

type FeedRequest = Reads['feed'][0];
type Content<Entry = FeedEntry> = Entry extends unknown ? Omit<Entry, 'position' | 'at'> : never;

interface Item {
  entry: StoredFeedEntry;
  text: string;
}

interface Waiter {
  request: FeedRequest;
  ticket: ReadTicket;
  from: number;
  cancelTimer?(): void;
}

const isWanted = (entry: FeedEntry, { topic }: FeedRequest) =>
  'message' in entry ? entry.message.topic === topic : topic === undefined;

/** A shard's run changes and messages, in commit order. Watches and subscriptions read it, and lists are made of it. */
export class Feed implements CheckpointPart<'feed'> {
  readonly name = 'feed';
  /** Those that no finished checkpoint holds. The first has position `savedEnd`. */
  private items: Item[] = [];
  /** The positions after the last entry that is in a finished checkpoint, in the one under way, and committed. */
  private savedEnd = 0;
  private savingEnd = 0;
  private committedEnd = 0;
  /** Entries below this came from an earlier owner, who may have begun to list them. */
  private inheritedEnd = 0;
  private readonly waiters = new Set<Waiter>();

  constructor(
    private readonly scope: ShardScope,
    private readonly store: Pick<Store, 'readFeed'>,
    private readonly batches: Batches,
    private readonly perform: Perform,
  ) {}

  private get end(): number {
    return this.savedEnd + this.items.length;
  }

  add(namespace: string, content: Content): void {
    const entry = { namespace, position: this.end, at: this.scope.time.wall(), ...content };
    const text = JSON.stringify(entry);
    this.items.push({ entry, text });
    this.batches.open.feed.push(text);
    this.batches.count(text, parsedBytes(entry, text.length));
  }

  committed(batch: Batch): void {
    if (batch.feed.length === 0) return;
    this.committedEnd += batch.feed.length;
    for (const waiter of this.waiters) this.offer(waiter, false);
  }

  /** Committed entries never change, so even a deposed owner may give them out. */
  read(request: FeedRequest, ticket: ReadTicket): void {
    const { from } = request;
    if (from === 'now') this.answer(ticket, { value: { entries: [], next: this.committedEnd } });
    else if (from === 'listed') this.answer(ticket, { value: { entries: [], next: this.savedEnd } });
    else if (from < this.savedEnd) this.readStored({ request, ticket, from });
    else this.readRecent({ request, ticket, from });
  }

  save(draft: Draft): PartStates['feed'] {
    const expiresAt = this.scope.now() + FEED_LIFETIME_MS + LIFETIME_MARGIN_MS;
    const open = new Map<string, { first: number; last: number; texts: string[]; bytes: number }>();
    const close = (namespace: string, { first, last, texts }: { first: number; last: number; texts: string[] }) => {
      draft.feed.push({ namespace, first, last, expiresAt, body: encodeWithLists({}, { entries: texts }) });
      open.delete(namespace);
    };
    for (const { entry, text } of this.items) {
      const chunk = open.get(entry.namespace) ?? { first: entry.position, last: 0, texts: [], bytes: 0 };
      open.set(entry.namespace, chunk);
      chunk.last = entry.position;
      chunk.texts.push(text);
      chunk.bytes += text.length;
      if (chunk.bytes >= CHUNK_BYTES) close(entry.namespace, chunk);
    }
    for (const [namespace, chunk] of open) close(namespace, chunk);
    draft.listings = listingsOf(
      this.items.map(({ entry }) => entry),
      this.inheritedEnd,
    );
    this.savingEnd = this.end;
    return { position: this.savingEnd };
  }

  saved(): void {
    const { savingEnd, committedEnd } = this;
    invariant(savingEnd <= committedEnd, 'a checkpoint holds only committed entries', { savingEnd, committedEnd });
    this.items = this.items.slice(savingEnd - this.savedEnd);
    this.savedEnd = savingEnd;
  }

  restore(state: PartStates['feed'] | undefined, records: RecordBody[]): void {
    this.savedEnd = state?.position ?? 0;
    for (const entry of records.flatMap(({ feed }) => feed)) {
      const facts = { position: entry.position, expected: this.end };
      invariant(facts.position === facts.expected, "the feed's positions are consecutive", facts);
      this.items.push({ entry, text: JSON.stringify(entry) });
    }
    this.committedEnd = this.end;
    this.inheritedEnd = this.end;
  }

  private readStored({ request, ticket, from }: Waiter): void {
    const { savedEnd, scope } = this;
    const hold = scope.hold(scope.memory.reads);
    const read = async () => {
      await hold.take(STORE_READ_BYTES);
      const chunks = hold.isClosed ? [] : await this.store.readFeed(scope.shard, request.namespace, from);
      const entries: FeedEntry[] = [];
      let next = from;
      let bytes = 0;
      for (const { body } of chunks) {
        if (bytes >= PAGE_BYTES && entries.length > 0) break;
        bytes += mostParsedBytes(body);
        for (const entry of decode<{ entries: FeedEntry[] }>(body, 'feed').entries) {
          if (entry.position < next || entry.position >= savedEnd) continue;
          next = entry.position + 1;
          if (isWanted(entry, request)) entries.push(entry);
        }
      }
      return { entries, next: next === from ? savedEnd : next };
    };
    scope.awaitForReader(
      read().finally(() => hold.close()),
      (value) => this.answer(ticket, { value }),
      (problem) => this.answer(ticket, { problem }),
    );
  }

  private readRecent(waiter: Waiter): void {
    const { wait } = waiter.request;
    if (this.offer(waiter, wait === 0)) return;
    waiter.cancelTimer = this.scope.after(Math.min(wait, MAX_READ_WAIT_MS), () => this.offer(waiter, true));
    this.waiters.add(waiter);
  }

  /** Tells whether the waiter was answered. */
  private offer(waiter: Waiter, evenEmpty: boolean): boolean {
    const { request } = waiter;
    const entries: FeedEntry[] = [];
    for (let bytes = 0; waiter.from < this.committedEnd && bytes < CHUNK_BYTES; waiter.from++) {
      const { entry, text } = this.items[waiter.from - this.savedEnd] as Item;
      if (entry.namespace !== request.namespace || !isWanted(entry, request)) continue;
      entries.push(entry);
      bytes += text.length;
    }
    if (entries.length === 0 && !evenEmpty) return false;
    this.waiters.delete(waiter);
    waiter.cancelTimer?.();
    this.answer(waiter.ticket, { value: { entries, next: waiter.from } });
    return true;
  }

  private answer(ticket: ReadTicket, reply: Reply): void {
    this.perform({ kind: 'answer', ticket, reply });
  }
}
