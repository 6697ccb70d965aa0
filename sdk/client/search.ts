import { checkInteger, checkName, checkText } from '../option-checks.js';
import type { Search } from '../protocol/api.js';
import { type ListedRun, type NamespaceFrame, type RunGroup, type RunPage, sumGroups } from '../protocol/search.js';
import type { Connection } from './connection.js';
import { CALL_KEYS, type CallOptions, checkCallOptions, optional, type WatchOptions } from './options.js';
import { followPages } from './pages.js';
import { showValue } from './views.js';

export interface ListOptions extends CallOptions {
  /** The most runs in all. By default there is no limit. */
  limit?: number;
  /** The most runs that one call fetches. @default 100 */
  pageSize?: number;
  /** The `next` of an earlier page of the same query, to go on after it. */
  cursor?: string;
}

export interface GroupOptions extends CallOptions {
  /** A field or an attribute, named as in a query: `status`, `type`, `region` or `attributes.type`. */
  groupBy: string;
}

/** A `snapshot` of the newest matching runs, then a `run` for each change. After `expired` comes a new snapshot. */
export type NamespaceChange =
  | Exclude<NamespaceFrame, { type: 'run' }>
  | (Omit<Extract<NamespaceFrame, { type: 'run' }>, 'state'> & { state?: unknown });

function toSearch({ settings }: Connection, query: string | undefined): Search {
  const filters = query !== undefined && checkText(query, 'The query').trim() !== '';
  return { namespace: settings.namespace, query: filters ? checkName(query, 'The query') : undefined };
}

/** The runs that match a query, newest first. Each loop over it asks the runtime anew, a page at a time. */
export class RunList implements AsyncIterable<ListedRun> {
  readonly #connection: Connection;
  readonly #search: Search;
  readonly #options: ListOptions & { limit: number; pageSize: number };

  /** Use `client.list`. */
  constructor(connection: Connection, query: string | undefined, options: ListOptions) {
    checkCallOptions(options, [...CALL_KEYS, 'limit', 'pageSize', 'cursor'], 'list');
    const { limit = Infinity, pageSize = 100, signal } = options;
    this.#connection = connection;
    this.#search = toSearch(connection, query);
    this.#options = {
      ...optional(options, 'cursor', checkName),
      limit: limit === Infinity ? limit : checkInteger(limit, 1, 'limit'),
      pageSize: checkInteger(pageSize, 1, 'pageSize'),
      signal,
    };
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<ListedRun, void> {
    for await (const { runs } of this.pages()) yield* runs;
  }

  /** Gives at least one page. Any may be short, but only the last may be empty. */
  async *pages(): AsyncGenerator<RunPage, void> {
    const options = this.#options;
    let left = options.limit;
    const read = (cursor?: string) =>
      this.#connection.perform('list', { ...this.#search, cursor, limit: Math.min(left, options.pageSize) }, options);
    for await (const page of followPages(read, options.cursor)) {
      left -= page.runs.length;
      if (page.runs.length > 0 || page.next === undefined) yield page;
      if (left <= 0) return;
    }
  }

  async toArray(): Promise<ListedRun[]> {
    const runs: ListedRun[] = [];
    for await (const run of this) runs.push(run);
    return runs;
  }
}

export async function countRuns(connection: Connection, query: string | undefined, options: Partial<GroupOptions>) {
  checkCallOptions(options, [...CALL_KEYS, 'groupBy'], 'count');
  const search = { ...toSearch(connection, query), ...optional(options, 'groupBy', checkName) };
  const read = (cursor?: string) => connection.perform('count', { ...search, cursor }, options);
  let total = 0;
  const groups: RunGroup[][] = [];
  for await (const page of followPages(read)) {
    total += page.count;
    if (page.groups) groups.push(page.groups);
  }
  return options.groupBy === undefined ? total : sumGroups(groups.flat());
}

export async function* watchRuns(
  connection: Connection,
  query: string | undefined,
  options: WatchOptions,
): AsyncGenerator<NamespaceChange, void> {
  checkCallOptions(options, [...CALL_KEYS, 'cursor'], 'watch');
  const request = { ...toSearch(connection, query), ...optional(options, 'cursor', checkName) };
  for await (const frame of connection.follow('watchNamespace', request, options.signal)) {
    if (frame.type !== 'run' || frame.state === undefined) yield frame;
    else yield { ...frame, state: await showValue(connection.settings.payloads, frame.state) };
  }
}
