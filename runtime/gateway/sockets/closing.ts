import type { WebSocket } from 'ws';
import type { Problem, ProblemCode } from '../../../sdk/protocol/problem.js';

export const NORMAL_CLOSURE = 1000;
const POLICY_VIOLATION = 1008;
const CLOSE_CODES: Partial<Record<ProblemCode, number>> = { UNAVAILABLE: 1001, INTERNAL: 1011, OVERLOADED: 1013 };
const REASON_BYTES = 123;
/** How long the peer has to answer the closing handshake. */
const CLOSE_TIMEOUT_MS = 1000;

/** Closes with the problem as the reason, cut at a whole character to what a close frame can hold. */
export function closeFor(socket: WebSocket, { code, message }: Problem): void {
  const reason = Buffer.alloc(REASON_BYTES);
  socket.close(CLOSE_CODES[code] ?? POLICY_VIOLATION, reason.subarray(0, reason.write(`${code}: ${message}`)));
}

/** Resolves once the socket is gone, whether or not the peer agrees. */
export function hangUp(socket: WebSocket, problem: Problem): Promise<void> {
  if (socket.readyState === socket.CLOSED) return Promise.resolve();
  closeFor(socket, problem);
  const deadline = setTimeout(() => socket.terminate(), CLOSE_TIMEOUT_MS);
  return new Promise((resolve) => socket.once('close', () => resolve(clearTimeout(deadline))));
}
