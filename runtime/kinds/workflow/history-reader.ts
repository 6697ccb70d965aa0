import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import { decode } from '../../shard/format.js';
import { FormatError } from '../../store/format-error.js';
import type { RunKey, Store } from '../../store/store.js';
import type { HistoryTail } from './history-tail.js';

/** Keeps a frame well below what sockets and proxies accept. */
const PAGE_BYTES = 1024 * 1024;

type HistoryStore = Pick<Store, 'readHistory'>;

interface HistoryRange {
  run: RunKey;
  /** The run's events in memory, if it has any. */
  tail: HistoryTail | undefined;
  from: number;
  to: number;
  /** Stops early once there are this many pages. */
  maxPages?: number;
}

class Pages {
  readonly pages: HistoryEvent[][] = [];
  private bytes = Infinity;

  constructor(private readonly maxPages = Infinity) {}

  get full(): boolean {
    return this.bytes >= PAGE_BYTES && this.pages.length >= this.maxPages;
  }

  add(event: HistoryEvent, bytes: number): void {
    if (this.full) return;
    if (this.bytes >= PAGE_BYTES) {
      this.pages.push([]);
      this.bytes = 0;
    }
    this.pages.at(-1)?.push(event);
    this.bytes += bytes;
  }
}

/** The events in pages of about `PAGE_BYTES`: at once if they are all in memory. */
export function readHistory(store: HistoryStore, range: HistoryRange): HistoryEvent[][] | Promise<HistoryEvent[][]> {
  const { run, tail, from, to } = range;
  // Taken now, because a checkpoint may shorten the tail while the store is read.
  const recent = tail?.slice(from, to) ?? [];
  const storedEnd = Math.min(to, tail?.start ?? to);
  if (from >= storedEnd && recent.reduce((bytes, { text }) => bytes + text.length, 0) < PAGE_BYTES) {
    return recent.length > 0 ? [recent.map(({ event }) => event)] : [];
  }
  const pages = new Pages(range.maxPages);
  const finish = () => {
    for (const { event, text } of recent) pages.add(event, text.length);
    return pages.pages;
  };
  return from >= storedEnd ? finish() : readStored(store, run, from, storedEnd, pages).then(finish);
}

/** For a run whose length is unknown: gives `take` the stored events, up to the first that is missing. */
export async function readWholeHistory(
  store: HistoryStore,
  run: RunKey,
  take: (event: HistoryEvent) => void,
): Promise<void> {
  for await (const { events } of storedEvents(store, run, 0)) for (const event of events) take(event);
}

async function readStored(store: HistoryStore, run: RunKey, from: number, to: number, pages: Pages): Promise<void> {
  let next = from;
  for await (const { events, eventBytes } of storedEvents(store, run, from)) {
    for (const event of events.slice(0, to - next)) pages.add(event, eventBytes);
    next += events.length;
    if (next >= to || pages.full) return;
  }
  throw new FormatError(`The stored history of run ${run.runId} lacks event ${next}.`);
}

/** Consecutive events, a chunk's worth at a time, with their mean size. */
async function* storedEvents(store: HistoryStore, run: RunKey, from: number) {
  let next = from;
  // Chunks of different owners overlap, so one that begins too late is passed over: a later one covers it.
  for (let searchFrom = from; ; ) {
    const chunks = await store.readHistory(run, searchFrom);
    if (chunks.length === 0) return;
    for (const { first, last, body } of chunks) {
      searchFrom = last + 1;
      if (first > next || last < next) continue;
      const { events } = decode<{ events: HistoryEvent[] }>(body, 'history');
      yield { events: events.slice(next - first), eventBytes: body.length / events.length };
      next = last + 1;
    }
  }
}
