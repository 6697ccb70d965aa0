import { hash } from 'node:crypto';
import type { ParentLink } from '../../../sdk/protocol/history.js';
import type { Address } from '../commands.js';

/**
 * The id of a run that something asked for: `origin` is the request id or the parent's step. The time is part of it,
 * because a request can come again when its mark and its run are gone, and the store may then still hold that run's
 * rows, or be about to delete them.
 */
export function newRunId(
  { namespace, id }: Address,
  now: number,
  origin: string | ParentLink,
  latest?: string,
): string {
  const cause = typeof origin === 'object' ? [origin.workflowId, origin.runId, origin.seq] : origin;
  return uuidOf([namespace, id, latest, cause, now]);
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
