import { hash } from 'node:crypto';
import type { ParentLink } from '../../../sdk/protocol/history.js';

/**
 * A version 8 UUID that is the same whenever the same input is stepped again. `origin` is the request id or the parent's
 * step; a run that follows on by itself has none.
 */
export function deriveRunId(
  namespace: string,
  id: string,
  previousRunId?: string,
  origin?: string | ParentLink,
): string {
  const cause = typeof origin === 'object' ? [origin.workflowId, origin.runId, origin.seq] : origin;
  const hex = hash('sha256', JSON.stringify([namespace, id, previousRunId, cause]));
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-8${hex.slice(13, 16)}-a${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}
