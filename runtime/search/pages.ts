import type { RequestOf } from '../../sdk/protocol/api.js';
import type { RunCount, RunPage } from '../../sdk/protocol/search.js';
import { readPageToken, writePageToken } from './page-token.js';
import { parseQuery } from './parser.js';
import { type Lists, scan } from './scan.js';

const DEFAULT_PAGE_SIZE = 100;
const MAX_PAGE_SIZE = 1000;

export const pageSize = (limit = DEFAULT_PAGE_SIZE) => Math.min(limit, MAX_PAGE_SIZE);

function find(lists: Lists, { namespace, query, cursor }: RequestOf<'count'>, limit: number) {
  return scan(lists, { namespace, filter: parseQuery(query), before: readPageToken(cursor).before, limit });
}

export async function listRuns(lists: Lists, request: RequestOf<'list'>): Promise<RunPage> {
  const { runs, next } = await find(lists, request, pageSize(request.limit));
  return { runs, next: writePageToken(next) };
}

export async function countRuns(lists: Lists, request: RequestOf<'count'>): Promise<RunCount> {
  const { runs, next } = await find(lists, request, Number.POSITIVE_INFINITY);
  return { count: runs.length, next: writePageToken(next) };
}
