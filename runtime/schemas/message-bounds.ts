import { constants } from 'node:buffer';
import { getHeapStatistics } from 'node:v8';
import { DEFAULT_LIMITS, type Limits } from '../../sdk/protocol/limits.js';
import type { MessageBounds } from '../../sdk/protocol/message-bounds.js';

/** Thrice what an empty object takes, which leaves room for everything else. */
const HEAP_BYTES_PER_CONTAINER = 200;
/** A frame is held as text, as values, and as the record that commits it. */
const HEAP_BYTES_PER_FRAME_BYTE = 4;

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
export function workerFrameBounds(limits: Limits): MessageBounds {
  const least = requestBounds(limits);
  const heap = getHeapStatistics().heap_size_limit;
  const bytes = Math.min(
    limits.historyBytes + least.bytes,
    heap / HEAP_BYTES_PER_FRAME_BYTE,
    constants.MAX_STRING_LENGTH,
  );
  return {
    bytes: Math.max(least.bytes, Math.floor(bytes)),
    containers: Math.max(least.containers, Math.floor(heap / HEAP_BYTES_PER_CONTAINER)),
  };
}
