import { heapBytes } from '../../sdk/heap.js';
import type { Refusal } from '../../sdk/protocol/problem.js';
import { type Hold, type MemoryBudget, SMALL_BYTES } from '../common/memory-budget.js';
import { ANSWER_DROPPED, overloaded } from '../common/overloaded.js';

/** How much one gateway takes on at once. Past any of these it answers `OVERLOADED`. */
export interface Capacity {
  /** Calls without an answer yet, waits included. One call socket may have half of them. */
  calls: number;
  /** Bytes of requests that are being read or served, and of unsent answers. Watchers' frames have as many again. */
  bytesInFlight: number;
  /** WebSockets of every kind. */
  sockets: number;
}

export const DEFAULT_CAPACITY: Readonly<Capacity> = { calls: 50_000, bytesInFlight: 64 * 1024 * 1024, sockets: 10_000 };

/** What a call that waits, and an open socket, take of the heap by themselves. */
const CALL_BYTES = 8 * 1024;
const SOCKET_BYTES = 32 * 1024;

/** Lowers the capacity to what the node's memory allows, and the gateway's part of that memory to the capacity. */
export function fitCapacity(memory: MemoryBudget, { calls, bytesInFlight, sockets }: Capacity): Capacity {
  for (const account of [memory.requests, memory.watchers]) account.most = Math.min(account.most, bytesInFlight);
  return {
    calls: Math.min(calls, Math.floor(memory.limit / CALL_BYTES)),
    bytesInFlight: memory.requests.most,
    sockets: Math.min(sockets, Math.floor(memory.limit / SOCKET_BYTES)),
  };
}

export const TOO_MANY_CALLS = overloaded('This node has as many calls in flight as it takes.');
export const TOO_MANY_ON_SOCKET = overloaded('This socket has as many calls in flight as one may.');
export const TOO_MANY_SOCKETS = overloaded('This node has as many WebSockets as it takes.');

/** `OVERLOADED` promises that nothing was done, which by now is true only of a read. */
export function noRoomForAnswer({ requests }: MemoryBudget, method: string): Refusal {
  const refusal = requests.refuse();
  return method === 'GET' ? refusal : ANSWER_DROPPED;
}

/** The hold has the request's bytes. Its value may take many times as much, and then needs room for that. */
export function holdParsed(hold: Hold, value: unknown, jsonBytes: number): boolean {
  const bytes = jsonBytes > SMALL_BYTES / 4 ? heapBytes(value) : 0;
  return bytes <= 2 * jsonBytes || hold.tryAdd(bytes - jsonBytes);
}
