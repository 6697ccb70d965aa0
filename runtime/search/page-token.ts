import { Refusal } from '../../sdk/protocol/problem.js';
import type { ListPosition } from '../store/store.js';

const VERSION = 1;
const LATEST_TIME_MS = 8.64e15;

/** A token is only a place in the order of runs, so it stays good whatever starts or ends meanwhile. */
export interface PageToken {
  before: ListPosition;
  batchId?: string;
  /** What the query's relative times counted from on its first page. */
  now?: number;
}

export function badPageToken(): Refusal {
  const message = 'Field "cursor" must be the "next" of an earlier page.';
  return new Refusal({ code: 'INVALID_REQUEST', message, details: { path: 'cursor' } });
}

export function writePageToken(
  before: ListPosition | undefined,
  { batchId, now }: Omit<PageToken, 'before'>,
): string | undefined {
  if (!before) return undefined;
  const fields = [VERSION, before.startedAt, before.runId, batchId, now];
  // The first release refuses a null, which it meets only with a query that it refuses too.
  while (fields.at(-1) === undefined) fields.pop();
  return Buffer.from(JSON.stringify(fields)).toString('base64url');
}

function fieldsOf(token: string): unknown[] {
  try {
    return [...JSON.parse(Buffer.from(token, 'base64url').toString())];
  } catch {
    return [];
  }
}

const isTime = (value: unknown): value is number =>
  Number.isInteger(value) && Math.abs(value as number) <= LATEST_TIME_MS;

export function readPageToken(token: string | undefined): Partial<PageToken> {
  if (token === undefined) return {};
  const [version, startedAt, runId, batchId, now] = fieldsOf(token);
  if (version !== VERSION || !isTime(startedAt) || typeof runId !== 'string') throw badPageToken();
  if (typeof (batchId ?? '') !== 'string' || (now !== undefined && !isTime(now))) throw badPageToken();
  return { before: { startedAt, runId }, batchId: typeof batchId === 'string' ? batchId : undefined, now };
}
