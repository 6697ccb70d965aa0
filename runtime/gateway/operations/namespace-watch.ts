import type { Streams } from '../../../sdk/protocol/api.js';
import { hasSuccessor, type ListedRun, type NamespaceFrame } from '../../../sdk/protocol/search.js';
import type { FeedEntry } from '../../contracts/reads.js';
import type { Runtime } from '../../contracts/runtime.js';
import { strict } from '../../schemas/parse.js';
import { type Filter, matches } from '../../search/filter.js';
import { listRuns } from '../../search/pages.js';
import { parseQuery } from '../../search/parser.js';
import { writeCursor } from '../feeds/cursor.js';
import { PageHold } from '../feeds/held-page.js';
import { MergedFeed } from '../feeds/merged-feed.js';
import type { Caller, StreamTable } from './operation.js';

/** A watcher that is cut off between `expired` and the snapshot must get both again. */
const EXPIRED_CURSOR = writeCursor({ time: 0, positions: [0] });

function toChange(filter: Filter, entry: FeedEntry) {
  if (!('run' in entry)) return undefined;
  const { run, was, state } = entry;
  if (entry.isSuperseded) {
    const isMatch = matches(filter, run, false);
    return isMatch === matches(filter, run, true) ? undefined : ({ type: 'run', run, matches: isMatch } as const);
  }
  // Only an id's latest run changes.
  const isMatch = (listed: ListedRun) => matches(filter, listed, !hasSuccessor(listed));
  if (isMatch(run)) return { type: 'run', run, state, matches: true } as const;
  if (!was) return undefined;
  const before = Object.fromEntries(Object.entries({ ...run, ...was }).filter(([, value]) => value !== null));
  const left = isMatch(before as unknown as ListedRun);
  return left ? ({ type: 'run', run, state, matches: false } as const) : undefined;
}

async function* watchNamespace(
  runtime: Runtime,
  { namespace, query, cursor }: Streams['watchNamespace'][0],
  { signal }: Caller,
): AsyncGenerator<NamespaceFrame> {
  let { filter } = parseQuery(query, runtime.clock.now());
  const follow = (feed: MergedFeed) => feed.frames((entry) => toChange(filter, entry), signal);
  if (cursor !== undefined) {
    const feed = await MergedFeed.resume(runtime, { namespace }, cursor);
    if (feed) {
      yield { type: 'progress', cursor };
      yield* follow(feed);
    }
    yield { type: 'expired', cursor: EXPIRED_CURSOR };
  }
  for (;;) {
    // The positions come first, so that whatever the snapshot lacks is after them.
    const feed = await MergedFeed.open(runtime, { namespace }, 'listed');
    ({ filter } = parseQuery(query, runtime.clock.now()));
    const hold = new PageHold(runtime.memory, signal);
    try {
      const list = () => listRuns(runtime, { namespace, query });
      yield await hold.read(list).then((page) => ({ type: 'snapshot', cursor: feed.cursor, ...page }) as const);
    } finally {
      hold.close();
    }
    yield* follow(feed);
    yield { type: 'expired', cursor: EXPIRED_CURSOR };
  }
}

export const namespaceWatch: Pick<StreamTable, 'watchNamespace'> = {
  watchNamespace: {
    summary: 'Follow the runs that match a query over a WebSocket.',
    request: ({ search }) => strict(search),
    handle: watchNamespace,
  },
};
