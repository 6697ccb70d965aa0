import type { WebSocket } from 'ws';
import { CALL_SOCKET_VERSION, type FromCallSocket } from '../../../sdk/protocol/call-socket.js';
import { UNRESTRICTED } from '../access/grant.js';
import type { GatewayContext } from '../context.js';
import { toCallerProblem, toProblem } from '../problems.js';
import { parseCallFrame } from '../schemas/calls.js';
import { parseJson } from '../schemas/json.js';
import { invalid } from '../schemas/parse.js';
import { CALLER_LEFT, SHUTTING_DOWN } from '../traffic.js';
import { closeFor } from './closing.js';
import { FrameWriter } from './frame-writer.js';

/** Serves any number of calls at once on one socket. */
export function serveCalls(socket: WebSocket, { api, traffic, log }: GatewayContext): () => void {
  const writer = new FrameWriter<FromCallSocket>(socket, CALL_SOCKET_VERSION);
  const callers = new Map<number, AbortController>();

  async function call(id: number, operation: string, request: unknown): Promise<void> {
    const caller = traffic.enter();
    callers.set(id, caller);
    try {
      const value = await api.perform(operation, request, caller, UNRESTRICTED);
      if (callers.get(id) === caller) writer.send({ type: 'answer', id, value });
    } catch (error) {
      const problem = toCallerProblem(error, caller, log);
      if (callers.get(id) === caller) writer.send({ type: 'problem', id, problem });
    }
    if (callers.get(id) === caller) callers.delete(id);
    traffic.leave(caller);
  }

  function cancel(id: number): void {
    callers.get(id)?.abort(CALLER_LEFT);
    callers.delete(id);
  }

  socket.on('message', (data: Buffer) => {
    if (socket.readyState !== socket.OPEN) return;
    try {
      for (const message of parseCallFrame(parseJson(data, 'The frame'))) {
        const { id } = message;
        if (message.type === 'cancel') cancel(id);
        else if (callers.has(id)) throw invalid(`The id ${id} belongs to a call that has no answer yet.`);
        else if (traffic.draining) writer.send({ type: 'problem', id, problem: SHUTTING_DOWN.problem });
        else void call(id, message.operation, message.request ?? {});
      }
    } catch (error) {
      writer.flush();
      closeFor(socket, toProblem(error, log));
    }
  });
  socket.once('close', () => {
    for (const id of callers.keys()) cancel(id);
  });
  return writer.flush;
}
