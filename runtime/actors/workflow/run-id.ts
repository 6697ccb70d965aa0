import { hash } from 'node:crypto';
import type { ParentLink } from '../../../sdk/protocol/history.js';
import type { Address } from '../commands.js';

/**
 * The id of a run that something asked for: `origin` is the request id or the parent's step. It owes nothing to time or
 * chance, so a request that is carried out again after a restore gives its activities the same idempotency keys. Only
 * once every run of a workflow id has expired can an id come back.
 */
export function newRunId({ namespace, id }: Address, origin: string | ParentLink, latest?: string): string {
  const cause = typeof origin === 'object' ? [origin.workflowId, origin.runId, origin.seq] : origin;
  return uuidOf([namespace, id, latest, cause]);
}

/** The id of the run that follows on by itself. A run ends only once, so no other has it. */
export function successorRunId(runId: string): string {
  return uuidOf([runId]);
}

/** A version 8 UUID. */
function uuidOf(parts: unknown[]): string {
  const hex = hash('sha256', JSON.stringify(parts));
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-8${hex.slice(13, 16)}-a${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}
