import type { RequestOf } from '../../sdk/protocol/api.js';
import { type RunCount, type RunPage, sumGroups } from '../../sdk/protocol/search.js';
import { groupValue } from './filter.js';
import { readPageToken, writePageToken } from './page-token.js';
import { parseGroupBy, parseQuery } from './parser.js';
import { type Lists, scan } from './scan.js';

const DEFAULT_PAGE_SIZE = 100;
const MAX_PAGE_SIZE = 1000;

export const pageSize = (limit = DEFAULT_PAGE_SIZE) => Math.min(limit, MAX_PAGE_SIZE);

async function find(lists: Lists, { namespace, query, cursor }: RequestOf<'list'>, limit: number): Promise<RunPage> {
  const { before, now: firstNow } = readPageToken(cursor);
  const { filter, now } = parseQuery(query, firstNow ?? lists.clock.now());
  const { runs, next } = await scan(lists, { namespace, filter, before, limit });
  return { runs, next: writePageToken(next, { now }) };
}

export function listRuns(lists: Lists, request: RequestOf<'list'>): Promise<RunPage> {
  return find(lists, request, pageSize(request.limit));
}

export async function countRuns(lists: Lists, request: RequestOf<'count'>): Promise<RunCount> {
  const field = request.groupBy === undefined ? undefined : parseGroupBy(request.groupBy);
  const { runs, next } = await find(lists, request, Number.POSITIVE_INFINITY);
  const groups = field && sumGroups(runs.map((run) => ({ value: groupValue(run, field), count: 1 })));
  return { count: runs.length, groups, next };
}
