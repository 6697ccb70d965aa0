import type { WebSocket } from 'ws';
import type { Problem, Refusal } from '../../../sdk/protocol/problem.js';
import type { StreamRefusal } from '../../../sdk/protocol/routes.js';
import { SMALL_BYTES } from '../../common/memory-budget.js';
import type { GatewayContext } from '../context.js';
import type { Caller } from '../operations/operation.js';
import { toCallerProblem } from '../problems.js';
import { CALLER_LEFT } from '../traffic.js';
import { closeFor, NORMAL_CLOSURE } from './closing.js';
import { StreamWriter, TOO_SLOW } from './stream-writer.js';

export function refuseStream(socket: WebSocket, problem: Problem): void {
  socket.send(JSON.stringify({ type: 'problem', problem } satisfies StreamRefusal));
  closeFor(socket, problem);
}

/** Gives the frame's JSON. A large frame is left empty, or the generators that passed it on would keep its payloads. */
function spend(frame: Record<string, unknown>): string {
  const json = JSON.stringify(frame);
  if (json.length > SMALL_BYTES) for (const field in frame) frame[field] = undefined;
  return json;
}

/** Sends a stream one frame to a message, at the watcher's pace. */
export function serveStream(
  socket: WebSocket,
  open: (caller: Caller) => AsyncIterable<unknown>,
  { runtime, log, silence }: GatewayContext,
): (reason: Refusal) => void {
  const caller = new AbortController();
  // Half of the time allowed for pings, so that the reason is sent before unanswered pings end the socket without one.
  const writer = new StreamWriter(socket, runtime.memory.watchers, silence / 2, () => end(TOO_SLOW));

  function refuse(error: unknown): void {
    const problem = toCallerProblem(error, caller, log);
    if (socket.readyState !== socket.OPEN) return;
    if (error === TOO_SLOW) log.warn({ unsentBytes: socket.bufferedAmount }, 'cut off a slow watcher');
    refuseStream(socket, problem);
  }

  function end(reason: Refusal): void {
    refuse(reason);
    caller.abort(reason);
  }

  const send = (frame: unknown) => writer.send(spend(frame as Record<string, unknown>));

  async function relay(): Promise<void> {
    for await (const frame of open(caller)) {
      if (socket.readyState !== socket.OPEN) return;
      const drained = send(frame);
      if (drained) await drained;
    }
    socket.close(NORMAL_CLOSURE);
  }

  socket.once('close', () => caller.abort(CALLER_LEFT));
  relay().catch(refuse);
  return end;
}
