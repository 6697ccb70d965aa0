import type { Operation } from './api.js';
import type { Problem } from './problem.js';

/** One WebSocket that carries many calls at once, for clients under load. It serves what HTTP serves. */
export const CALL_SOCKET_PATH = '/v1/calls';
/** A frame is `{ v, messages }` in both directions, with this as `v`. Messages of one tick share it. */
export const CALL_SOCKET_VERSION = 1;

/** A sender starts a new frame once one holds this much JSON. Clients send larger calls over HTTP. */
export const CALL_FRAME_CHARACTERS = 256 * 1024;

/** The client chooses each `id`, and never uses one twice on a socket. Calls are begun in the order they were sent. */
export type ToCallSocket =
  | { type: 'call'; id: number; operation: Operation; request: unknown }
  /** The caller stopped waiting, and needs no answer. The call may still take effect. Closing the socket cancels all. */
  | { type: 'cancel'; id: number };

/** One for each call, in any order. */
export type FromCallSocket =
  { type: 'answer'; id: number; value: unknown } | { type: 'problem'; id: number; problem: Problem };
