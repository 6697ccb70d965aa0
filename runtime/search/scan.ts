import { Refusal } from '../../sdk/protocol/problem.js';
import type { ListedRun } from '../../sdk/protocol/search.js';
import { Limiter } from '../common/concurrently.js';
import { Hold } from '../common/memory-budget.js';
import { overloaded } from '../common/overloaded.js';
import type { Runtime } from '../contracts/runtime.js';
import { fromStore } from '../store/outage.js';
import type { ListPosition, ListRange } from '../store/store.js';
import type { Filter } from './filter.js';
import { RunJudge } from './latest.js';
import { planSearch, type Source } from './planner.js';

export type Lists = Pick<Runtime, 'clock' | 'memory'> & {
  store: Pick<Runtime['store'], 'readListing'>;
  router: Pick<Runtime['router'], 'read'>;
};

export interface ScanRequest {
  namespace: string;
  filter: Filter;
  /** Exclusive. Absent for the newest. */
  before?: ListPosition;
  /** The most runs to find. */
  limit: number;
}

/** `next` is where to go on from. */
export interface ScanPage {
  runs: ListedRun[];
  next?: ListPosition;
}

/** Once a page has read this much it ends, however few runs it found. */
export const PAGE_BUDGET = { reads: 40, entries: 5000, characters: 4 * 1024 * 1024, lookups: 1000 };

/** For a page's text, the read that passes its end, and the runs that it finds. */
const PAGE_MEMORY_BYTES = 3 * PAGE_BUDGET.characters;
/** The rest wait their turn, which leaves the store time for the shards. */
export const SCANS_AT_ONCE = 16;
/** A scan outlives a caller that gives up, so the bound on calls does not bound these. */
export const MAX_SCANS = 4096;

const TOO_MANY_SCANS = overloaded('Too many searches wait on this node.');

const MIN_READ_ENTRIES = 25;
const MAX_READ_ENTRIES = 500;
/** Bounds the lookups that a scan has in flight, and those that it makes in vain past its page's end. */
const JUDGED_AT_ONCE = 32;

type Entry = ListPosition & { body: string };

/** Every entry of a source down to `next`, newest first. Without `next` there are no more. */
interface Stretch {
  source: Source;
  entries: Entry[];
  next?: ListPosition;
}

function newestFirst(a: ListPosition, b: ListPosition): number {
  return b.startedAt - a.startedAt || (a.runId === b.runId ? 0 : a.runId < b.runId ? 1 : -1);
}

/** The position that comes before every run that started at `time` or earlier. */
export const positionAfter = (time: number): ListPosition => ({ startedAt: time + 1, runId: '' });

function merge(source: Source, lists: Omit<Stretch, 'source'>[]): Stretch {
  // Below the point where the first list was cut off, its entries would be missing among the others.
  const [next] = lists.flatMap((list) => list.next ?? []).sort(newestFirst);
  const entries = lists
    .flatMap((list) => list.entries)
    .filter((entry) => !next || newestFirst(entry, next) <= 0)
    .sort(newestFirst)
    .filter((entry, index, sorted) => entry.runId !== sorted[index - 1]?.runId);
  return { source, entries, next };
}

function furthest(a: Stretch, b: Stretch): Stretch {
  if (!a.next || !b.next) return a.next ? b : a;
  return newestFirst(a.next, b.next) < 0 ? b : a;
}

function decode(body: string): ListedRun {
  try {
    const { v: _, ...run } = JSON.parse(body) as ListedRun & { v: number };
    return run;
  } catch {
    throw new Refusal({ code: 'STATE_UNREADABLE', message: 'A stored entry of this list is damaged: it is not JSON.' });
  }
}

async function readPage(
  { store, clock, router }: Lists,
  { namespace, filter, before: start, limit }: ScanRequest,
): Promise<ScanPage> {
  const plan = planSearch(filter);
  const left = { ...PAGE_BUDGET };
  const runs: ListedRun[] = [];
  const judge = new RunJudge(router, namespace, filter);
  if (plan.since > plan.until) return { runs };

  async function read(source: Source, range: Omit<ListRange, 'term'>): Promise<Stretch> {
    const share = Math.max(MIN_READ_ENTRIES, Math.ceil(range.limit / source.length));
    const lists = await fromStore(
      Promise.all(source.map((term) => store.readListing({ ...range, term, limit: share }))),
    );
    left.reads -= lists.length;
    for (const { entries } of lists) {
      left.entries -= entries.length;
      for (const { body } of entries) left.characters -= body.length;
    }
    return merge(source, lists);
  }

  const bounds = [start ?? [], Number.isFinite(plan.until) ? positionAfter(plan.until) : []].flat();
  let before = bounds.sort(newestFirst).at(-1);
  let { sources } = plan;
  // One more than is wanted shows whether there is a next page. Later reads grow, since the filter is dropping runs.
  for (let size = Math.min(limit + 1, MAX_READ_ENTRIES / 2); ; size = Math.min(size * 4, MAX_READ_ENTRIES)) {
    const range = { namespace, before, since: plan.since || undefined, limit: size, now: clock.now() };
    // The store keeps no counts. The source in which the same amount reaches furthest back is the most selective.
    const { source, entries, next } = (await Promise.all(sources.map((each) => read(each, range)))).reduce(furthest);
    sources = [source];
    for (let first = 0; first < entries.length; first += JUDGED_AT_ONCE) {
      if (judge.lookups >= PAGE_BUDGET.lookups) return { runs, next: before };
      const group = entries.slice(first, first + JUDGED_AT_ONCE);
      const candidates = group.map(({ body }) => decode(body));
      const verdicts = await judge.judge(candidates);
      for (const [index, { startedAt, runId }] of group.entries()) {
        if (verdicts[index]) {
          if (runs.length === limit) return { runs, next: before };
          runs.push(candidates[index] as ListedRun);
        }
        before = { startedAt, runId };
      }
    }
    const spent = left.reads <= 0 || left.entries <= 0 || left.characters <= 0;
    if (!next || spent || runs.length === limit) return { runs, next };
    before = next;
  }
}

/** Waits until the node has room for a page of a list, and holds that while it is read. */
export async function withPageRoom<Page>(
  { memory }: Pick<Runtime, 'memory'>,
  read: () => Promise<Page>,
): Promise<Page> {
  const hold = new Hold(memory.searches);
  try {
    const wait = hold.take(PAGE_MEMORY_BYTES);
    if (wait) await wait;
    return await read();
  } finally {
    hold.close();
  }
}

const queues = new WeakMap<Lists, { limiter: Limiter; unfinished: number }>();

/** Finds matching runs, newest first, with a bounded amount of reading. */
export async function scan(lists: Lists, request: ScanRequest): Promise<ScanPage> {
  const queue = queues.get(lists) ?? { limiter: new Limiter(SCANS_AT_ONCE), unfinished: 0 };
  queues.set(lists, queue);
  if (queue.unfinished >= MAX_SCANS) throw TOO_MANY_SCANS;
  queue.unfinished++;
  return queue.limiter.run(() => withPageRoom(lists, () => readPage(lists, request))).finally(() => queue.unfinished--);
}
