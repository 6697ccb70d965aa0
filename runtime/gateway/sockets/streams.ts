import type { WebSocket } from 'ws';
import { type Problem, Refusal } from '../../../sdk/protocol/problem.js';
import type { StreamRefusal } from '../../../sdk/protocol/routes.js';
import type { GatewayContext } from '../context.js';
import type { Caller } from '../operations/operation.js';
import { toCallerProblem } from '../problems.js';
import { CALLER_LEFT } from '../traffic.js';
import { closeFor, NORMAL_CLOSURE } from './closing.js';

/** Past this many unsent bytes, the stream is not read further until the watcher has caught up. */
const BACKLOG_BYTES = 1024 * 1024;

const TOO_SLOW = new Refusal({
  code: 'OVERLOADED',
  message: 'The watcher does not read its frames. Resume from the last cursor.',
});

function sendAndDrain(socket: WebSocket, text: string, patience: number): Promise<void> {
  return new Promise((resolve, reject) => {
    const deadline = setTimeout(reject, patience, TOO_SLOW);
    socket.send(text, () => {
      clearTimeout(deadline);
      resolve();
    });
  });
}

export function refuseStream(socket: WebSocket, problem: Problem): void {
  socket.send(JSON.stringify({ type: 'problem', problem } satisfies StreamRefusal));
  closeFor(socket, problem);
}

/** Sends a stream one frame to a message, at the watcher's pace. */
export function serveStream(
  socket: WebSocket,
  open: (caller: Caller) => AsyncIterable<unknown>,
  { log, silence }: GatewayContext,
): (reason: Refusal) => void {
  const caller = new AbortController();

  function refuse(error: unknown): void {
    const problem = toCallerProblem(error, caller, log);
    if (socket.readyState !== socket.OPEN) return;
    if (error === TOO_SLOW) log.warn({ unsentBytes: socket.bufferedAmount }, 'cut off a slow watcher');
    refuseStream(socket, problem);
  }

  async function relay(): Promise<void> {
    for await (const frame of open(caller)) {
      if (socket.readyState !== socket.OPEN) return;
      const text = JSON.stringify(frame);
      if (socket.bufferedAmount < BACKLOG_BYTES) socket.send(text);
      // Half the silence, so that the reason is sent before unanswered pings end the socket without one.
      else await sendAndDrain(socket, text, silence / 2);
    }
    socket.close(NORMAL_CLOSURE);
  }

  socket.once('close', () => caller.abort(CALLER_LEFT));
  relay().catch(refuse);
  return (reason) => {
    refuse(reason);
    caller.abort(reason);
  };
}
