import type { WebSocket } from 'ws';
import type { Operation } from '../../../sdk/protocol/api.js';
import { CALL_SOCKET_VERSION, type FromCallSocket } from '../../../sdk/protocol/call-socket.js';
import type { Refusal } from '../../../sdk/protocol/problem.js';
import { ROUTES } from '../../../sdk/protocol/routes.js';
import { Hold } from '../../common/memory-budget.js';
import { parseCallFrame } from '../../schemas/calls.js';
import { parseBoundedJson } from '../../schemas/json.js';
import { invalid } from '../../schemas/parse.js';
import type { Grant } from '../access/grant.js';
import { holdParsed, noRoomForAnswer, TOO_MANY_ON_SOCKET } from '../capacity.js';
import type { GatewayContext } from '../context.js';
import { toCallerProblem, toProblem } from '../problems.js';
import { CALLER_LEFT } from '../traffic.js';
import { closeFor } from './closing.js';
import { MessageSender } from './message-sender.js';

/** Serves many calls at once on one socket. */
export function serveCalls(socket: WebSocket, grant: Grant, context: GatewayContext): () => void {
  const { requests, api, traffic, capacity, log } = context;
  const { memory } = context.runtime;
  const writer = new MessageSender<FromCallSocket>(socket, CALL_SOCKET_VERSION, memory.requests);
  const callers = new Map<number, AbortController>();
  /** Also counts calls that were canceled and have not ended yet. */
  let inFlight = 0;

  async function call(id: number, operation: string, request: unknown, ended: () => void): Promise<void> {
    const caller = traffic.enter(grant);
    callers.set(id, caller);
    inFlight++;
    try {
      const value = await api.perform(operation, request, caller, grant);
      if (callers.get(id) === caller && !writer.trySend({ type: 'answer', id, value })) {
        throw noRoomForAnswer(memory, ROUTES[operation as Operation].method);
      }
    } catch (error) {
      const problem = toCallerProblem(error, caller, log);
      if (callers.get(id) === caller) writer.send({ type: 'problem', id, problem });
    }
    if (callers.get(id) === caller) callers.delete(id);
    inFlight--;
    traffic.leave(caller);
    ended();
  }

  function cancel(id: number): void {
    callers.get(id)?.abort(CALLER_LEFT);
    callers.delete(id);
  }

  function refusalNow(): Refusal | undefined {
    return traffic.refusalFor(grant) ?? (inFlight >= capacity.calls / 2 ? TOO_MANY_ON_SOCKET : undefined);
  }

  function receive(data: Buffer): void {
    const messages = parseCallFrame(parseBoundedJson(data, 'The frame', requests.containers));
    // The frame's bytes are held until the last of its calls has ended.
    const hold = new Hold(memory.requests);
    const hasRoom = hold.tryAdd(data.length) && holdParsed(hold, messages, data.length);
    let holders = 1;
    const ended = () => {
      if (--holders === 0) hold.close();
    };
    try {
      for (const message of messages) {
        const { id } = message;
        if (message.type === 'cancel') {
          cancel(id);
          continue;
        }
        if (callers.has(id)) throw invalid(`The id ${id} belongs to a call that has no answer yet.`);
        const refusal = refusalNow() ?? (hasRoom ? undefined : memory.requests.refuse());
        if (refusal) {
          writer.send({ type: 'problem', id, problem: refusal.problem });
          continue;
        }
        holders++;
        void call(id, message.operation, message.request ?? {}, ended);
      }
    } finally {
      ended();
    }
  }

  socket.on('message', (data: Buffer) => {
    if (socket.readyState !== socket.OPEN) return;
    try {
      receive(data);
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
