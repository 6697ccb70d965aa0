import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Operation } from '../../../sdk/protocol/api.js';
import { Refusal } from '../../../sdk/protocol/problem.js';
import { ROUTES, type Route } from '../../../sdk/protocol/routes.js';
import { textBytes } from '../../common/heap-bytes.js';
import { Hold, SMALL_BYTES } from '../../common/memory-budget.js';
import { noRoomForAnswer } from '../capacity.js';
import type { GatewayContext } from '../context.js';
import { toCallerProblem } from '../problems.js';
import { CALLER_LEFT } from '../traffic.js';
import { readBody } from './body.js';
import { addTraceHeaders, gather } from './request.js';

const queuedResponses = new WeakMap<Socket, Set<() => void>>();

/** A response that waits behind another on its connection gets no `close` when that connection ends. */
function whenOver(response: ServerResponse, wire: Socket, over: () => void): void {
  if (response.socket) return void response.once('close', over);
  const queued = queuedResponses.get(wire) ?? new Set();
  if (!queuedResponses.has(wire)) {
    queuedResponses.set(wire, queued);
    wire.once('close', () => {
      for (const end of queued) end();
    });
  }
  const end = () => queued.delete(end) && over();
  queued.add(end);
  response.once('close', end);
}

function handlerOf(name: Operation, route: Route, context: GatewayContext) {
  const { api, traffic, log, silence } = context;
  const { memory } = context.runtime;
  return async (request: FastifyRequest, reply: FastifyReply): Promise<string> => {
    const { raw: response } = reply;
    const wire = request.raw.socket;
    if (wire.destroyed) throw CALLER_LEFT;
    const hold = new Hold(memory.requests);
    let caller: AbortController | undefined;
    whenOver(response, wire, () => {
      hold.close();
      if (!caller) return;
      if (!response.writableEnded) caller.abort(CALLER_LEFT);
      traffic.leave(caller);
    });

    if (route.method !== 'GET') request.body = await readBody(request.raw, hold, context);
    const fields = gather(route, request);
    addTraceHeaders(name, fields, request);
    const refusal = wire.destroyed ? CALLER_LEFT : traffic.refusalFor(request.grant);
    if (refusal) throw refusal;
    caller = traffic.enter(request.grant);
    let answer: string;
    try {
      answer = JSON.stringify((await api.perform(name, fields, caller, request.grant)) ?? {});
    } catch (error) {
      throw new Refusal(toCallerProblem(error, caller, log));
    }
    if (answer.length > SMALL_BYTES && !wire.destroyed) {
      if (!hold.tryAdd(textBytes(answer))) throw noRoomForAnswer(memory, route.method);
      // Without a deadline, a caller that never reads would keep its part of the budget for ever.
      response.setTimeout(silence);
    }
    reply.type('application/json; charset=utf-8');
    return answer;
  };
}

export function addOperations(app: FastifyInstance, context: GatewayContext): void {
  for (const [action, route] of Object.entries(ROUTES) as [Operation, Route][]) {
    app.route({
      method: route.method,
      url: route.path,
      config: { action },
      handler: handlerOf(action, route, context),
    });
  }
}
