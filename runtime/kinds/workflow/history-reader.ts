import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import { mostParsedBytes } from '../../common/heap-bytes.js';
import { decode } from '../../shard/format.js';
import { FormatError } from '../../store/format-error.js';
import type { RunKey, Store } from '../../store/store.js';
import type { HistoryTail } from './history-tail.js';

/** Keeps a frame well below what sockets and proxies accept. */
export const PAGE_BYTES = 1024 * 1024;

/** How much of a long history is in memory at once for one task. */
export const STRETCH_BYTES = 4 * PAGE_BYTES;
/** What a store gives in one read: 4 MiB, and the chunk that passes that. */
const STORE_READ_BYTES = 6 * 1024 * 1024;

type HistoryStore = Pick<Store, 'readHistory'>;

export interface HistoryRange {
  from: number;
  to: number;
  /** It stops early once the events take this much memory. */
  maxBytes: number;
  /** Is told what the events will take, before each stored chunk is parsed. It may throw. */
  makeRoom?(bytes: number): Promise<void> | undefined;
}

interface HistorySource extends HistoryRange {
  run: RunKey;
  /** The run's events in memory, if it has any. */
  tail: HistoryTail | undefined;
}

class Pages {
  readonly pages: HistoryEvent[][] = [];
  private pageBytes = Infinity;
  bytes = 0;

  constructor(private readonly maxBytes: number) {}

  get full(): boolean {
    return this.bytes >= this.maxBytes;
  }

  add(event: HistoryEvent, bytes: number): void {
    if (this.full) return;
    if (this.pageBytes >= PAGE_BYTES) {
      this.pages.push([]);
      this.pageBytes = 0;
    }
    this.pages.at(-1)?.push(event);
    this.pageBytes += bytes;
    this.bytes += bytes;
  }
}

/** The room to find before a read of a history of that size from the store: for its text, and its events. */
export function storedReadBytes(historyBytes: number, maxBytes: number): number {
  return Math.min(historyBytes, STORE_READ_BYTES) + Math.min(2 * historyBytes, maxBytes + 2 * PAGE_BYTES);
}

/** The events in pages of about `PAGE_BYTES`: at once if they are all in memory. */
export function readHistory(store: HistoryStore, source: HistorySource): HistoryEvent[][] | Promise<HistoryEvent[][]> {
  const { tail, from, to, maxBytes } = source;
  // Taken now, because a checkpoint may shorten the tail while the store is read.
  const recent = tail?.slice(from, to, maxBytes) ?? [];
  const storedEnd = Math.min(to, tail?.start ?? to);
  if (from >= storedEnd && recent.reduce((bytes, { text }) => bytes + text.length, 0) < PAGE_BYTES) {
    return recent.length > 0 ? [recent.map(({ event }) => event)] : [];
  }
  const pages = new Pages(maxBytes);
  const finish = () => {
    for (const { event, text } of recent) pages.add(event, text.length);
    return pages.pages;
  };
  return from >= storedEnd ? finish() : readStored(store, { ...source, to: storedEnd }, pages).then(finish);
}

/** For a run whose length is unknown: gives `take` the stored events, up to the first that is missing. */
export async function readWholeHistory(
  store: HistoryStore,
  run: RunKey,
  take: (event: HistoryEvent) => void,
): Promise<void> {
  for await (const { events } of storedEvents(store, run, 0)) for (const event of events) take(event);
}

async function readStored(
  store: HistoryStore,
  { run, from, to, makeRoom }: HistorySource,
  pages: Pages,
): Promise<void> {
  let next = from;
  for await (const { events, eventBytes } of storedEvents(store, run, from, (bytes) =>
    makeRoom?.(pages.bytes + bytes),
  )) {
    for (const event of events.slice(0, to - next)) pages.add(event, eventBytes);
    next += events.length;
    if (next >= to || pages.full) return;
  }
  throw new FormatError(`The stored history of run ${run.runId} lacks event ${next}.`);
}

/** Consecutive events, a chunk's worth at a time, with their mean size in memory. */
async function* storedEvents(store: HistoryStore, run: RunKey, from: number, makeRoom?: HistoryRange['makeRoom']) {
  let next = from;
  // Chunks of different owners overlap, so one that begins too late is passed over: a later one covers it.
  for (let searchFrom = from; ; ) {
    const chunks = await store.readHistory(run, searchFrom);
    if (chunks.length === 0) return;
    for (const { first, last, body } of chunks) {
      searchFrom = last + 1;
      if (first > next || last < next) continue;
      const bytes = mostParsedBytes(body);
      const room = makeRoom?.(bytes);
      if (room) await room;
      const { events } = decode<{ events: HistoryEvent[] }>(body, 'history');
      yield { events: events.slice(next - first), eventBytes: bytes / events.length };
      next = last + 1;
    }
  }
}
