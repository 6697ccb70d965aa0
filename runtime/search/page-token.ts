import { Refusal } from '../../sdk/protocol/problem.js';
import type { ListPosition } from '../store/store.js';

const VERSION = 1;
const LATEST_TIME_MS = 8.64e15;

/** A token is only a place in the order of runs, so it stays good whatever starts or ends meanwhile. */
export interface PageToken {
  before: ListPosition;
  batchId?: string;
}

export function badPageToken(): Refusal {
  const message = 'Field "cursor" must be the "next" of an earlier page.';
  return new Refusal({ code: 'INVALID_REQUEST', message, details: { path: 'cursor' } });
}

export function writePageToken(before: ListPosition | undefined, batchId?: string): string | undefined {
  if (!before) return undefined;
  const fields = [VERSION, before.startedAt, before.runId, ...(batchId === undefined ? [] : [batchId])];
  return Buffer.from(JSON.stringify(fields)).toString('base64url');
}

function fieldsOf(token: string): unknown[] {
  try {
    return [...JSON.parse(Buffer.from(token, 'base64url').toString())];
  } catch {
    return [];
  }
}

export function readPageToken(token: string | undefined): Partial<PageToken> {
  if (token === undefined) return {};
  const [version, startedAt, runId, batchId] = fieldsOf(token);
  const isTime = typeof startedAt === 'number' && Number.isInteger(startedAt) && Math.abs(startedAt) <= LATEST_TIME_MS;
  if (version !== VERSION || !isTime || typeof runId !== 'string') throw badPageToken();
  if (batchId !== undefined && typeof batchId !== 'string') throw badPageToken();
  return { before: { startedAt, runId }, batchId };
}
