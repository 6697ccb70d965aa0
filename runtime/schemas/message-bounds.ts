import { constants } from 'node:buffer';
import { DEFAULT_LIMITS, type Limits } from '../../sdk/protocol/limits.js';
import type { MessageBounds } from '../../sdk/protocol/message-bounds.js';

/** Of the node's memory budget, for each array or object of a frame. */
const BUDGET_BYTES_PER_CONTAINER = 100;
/** A frame is held as values, as their text, and as the record and the checkpoint that store it, partly beyond the budget. */
const BUDGET_BYTES_PER_FRAME_BYTE = 2.5;

/** As many arrays and objects as a payload can have. */
export function mostContainers({ payloadBytes }: Limits): number {
  return Math.floor(Math.max(payloadBytes, DEFAULT_LIMITS.payloadBytes) / 2);
}

export function requestBounds(limits: Limits): MessageBounds {
  return {
    // Escapes can make JSON three times as long as the payload that it holds.
    bytes: 3 * limits.payloadBytes + 2 * 1024 * 1024,
    containers: mostContainers(limits),
  };
}

/** One answer of a workflow may hold thousands of steps with their inputs: a whole history, if the heap can take it. */
export function workerFrameBounds(limits: Limits, budgetBytes: number): MessageBounds {
  const least = requestBounds(limits);
  const bytes = Math.min(
    limits.historyBytes + least.bytes,
    budgetBytes / BUDGET_BYTES_PER_FRAME_BYTE,
    constants.MAX_STRING_LENGTH,
  );
  return {
    bytes: Math.max(least.bytes, Math.floor(bytes)),
    containers: Math.max(least.containers, Math.floor(budgetBytes / BUDGET_BYTES_PER_CONTAINER)),
  };
}
