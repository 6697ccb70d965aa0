import type { Reply } from '../actors/commands.js';
import { FEED_LIFETIME, type FeedEntry, MAX_READ_WAIT, type Reads } from '../contracts/reads.js';
import type { ShardContext } from './context.js';
import { type CheckpointBody, decode, encodeWithLists, type RecordBody, type StoredFeedEntry } from './format.js';
import type { Journal } from './journal.js';
import { listingsOf } from './listings.js';
import type { Draft } from './resident.js';

const CHUNK_BYTES = 256 * 1024;
/** Rows outlast the cursors that point at them, whatever the clocks of two nodes say. */
const LIFETIME_MARGIN = 5 * 60_000;

type FeedRequest = Reads['feed'][0];
type Content<Entry = FeedEntry> = Entry extends unknown ? Omit<Entry, 'position' | 'at'> : never;

interface Item {
  entry: StoredFeedEntry;
  text: string;
}

interface Waiter {
  request: FeedRequest;
  from: number;
  settle(reply: Reply): void;
  stopTimer(): void;
}

const isWanted = (entry: FeedEntry, { topic }: FeedRequest) =>
  'message' in entry ? entry.message.topic === topic : topic === undefined;

/** A shard's run changes and messages, in commit order. Watches and subscriptions read it, and lists are made of it. */
export class Feed {
  /** Those that no finished checkpoint holds. The first has position `saved`. */
  private items: Item[] = [];
  private saved = 0;
  private committed = 0;
  /** Entries below this came from an earlier owner, who may have begun to list them. */
  private inherited = 0;
  private readonly waiters = new Set<Waiter>();

  constructor(
    private readonly context: ShardContext,
    private readonly journal: Journal,
  ) {}

  private get next(): number {
    return this.saved + this.items.length;
  }

  add(namespace: string, content: Content): void {
    const entry = { namespace, position: this.next, at: this.context.now(), ...content };
    const text = JSON.stringify(entry);
    this.items.push({ entry, text });
    const batch = this.journal.open;
    batch.bytes += text.length;
    if (batch.feed.push(text) === 1) this.journal.afterCommit(() => this.advance(batch.feed.length));
  }

  restore(checkpoint: CheckpointBody | undefined, records: RecordBody[]): void {
    this.saved = checkpoint?.feedPosition ?? 0;
    this.items = records.flatMap(({ feed }) => feed.map((entry) => ({ entry, text: JSON.stringify(entry) })));
    this.committed = this.inherited = this.next;
  }

  /** Returns the position to store. */
  save(draft: Draft): number {
    const expiresAt = this.context.now() + FEED_LIFETIME + LIFETIME_MARGIN;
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
      this.inherited,
    );
    const { next } = this;
    draft.whenSaved.push(() => {
      this.items = this.items.slice(next - this.saved);
      this.saved = next;
    });
    return next;
  }

  /** Committed entries never change, so even a deposed owner may give them out. */
  read(request: FeedRequest): Promise<Reads['feed'][1]> {
    const { from } = request;
    return this.context.reply((settle) => {
      if (typeof from !== 'number')
        settle({ value: { entries: [], next: from === 'now' ? this.committed : this.saved } });
      else if (from < this.saved) this.readStored(request, from, settle);
      else this.readRecent(request, from, settle);
    });
  }

  private readStored(request: FeedRequest, from: number, settle: Waiter['settle']): void {
    const { saved, context } = this;
    const page = context.services.store.readFeed(context.shard, request.namespace, from).then((chunks) => {
      const entries: FeedEntry[] = [];
      let next = from;
      for (const { body } of chunks) {
        for (const entry of decode<{ entries: FeedEntry[] }>(body, 'feed').entries) {
          if (entry.position < next || entry.position >= saved) continue;
          next = entry.position + 1;
          if (isWanted(entry, request)) entries.push(entry);
        }
      }
      return { entries, next: next === from ? saved : next };
    });
    context.awaitFor(settle, page, (value) => settle({ value }));
  }

  private readRecent(request: FeedRequest, from: number, settle: Waiter['settle']): void {
    const waiter: Waiter = { request, from, settle, stopTimer: () => {} };
    if (this.offer(waiter, request.wait === 0)) return;
    waiter.stopTimer = this.context.after(Math.min(request.wait, MAX_READ_WAIT), () => this.offer(waiter, true));
    this.waiters.add(waiter);
  }

  private advance(count: number): void {
    this.committed += count;
    for (const waiter of this.waiters) this.offer(waiter, false);
  }

  /** Tells whether the waiter was answered. */
  private offer(waiter: Waiter, evenEmpty: boolean): boolean {
    const { request } = waiter;
    const entries: FeedEntry[] = [];
    for (let bytes = 0; waiter.from < this.committed && bytes < CHUNK_BYTES; waiter.from++) {
      const { entry, text } = this.items[waiter.from - this.saved] as Item;
      if (entry.namespace !== request.namespace || !isWanted(entry, request)) continue;
      entries.push(entry);
      bytes += text.length;
    }
    if (entries.length === 0 && !evenEmpty) return false;
    this.waiters.delete(waiter);
    waiter.stopTimer();
    waiter.settle({ value: { entries, next: waiter.from } });
    return true;
  }
}
