import { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { type ServerOptions, type WebSocket, WebSocketServer } from 'ws';
import { type Problem, Refusal } from '../../../sdk/protocol/problem.js';
import { SUBPROTOCOL } from '../../../sdk/protocol/routes.js';
import { invalid } from '../../schemas/parse.js';
import { isPassing } from '../../store/outage.js';
import type { Action } from '../access/policy.js';
import { TOO_MANY_SOCKETS } from '../capacity.js';
import type { GatewayContext } from '../context.js';
import { endWithProblem, handleError } from '../http/errors.js';
import { SHUTTING_DOWN } from '../traffic.js';
import { hangUp } from './closing.js';
import type { Connection, Connections } from './connections.js';
import { answerPings, meterInflow } from './inflow.js';

const NOT_AN_UPGRADE = invalid('This route is a WebSocket. Connect to it with a WebSocket client, such as wscat.');

/** Node takes any Upgrade header away from the HTTP routes, even the h2c offer that Java and curl make with a POST. */
export class WebSocketAwareRequest extends IncomingMessage {
  declare private asksToUpgrade: boolean;

  get upgrade(): boolean {
    return this.asksToUpgrade && this.method === 'GET' && this.headers.upgrade?.toLowerCase() === 'websocket';
  }

  set upgrade(value: boolean) {
    this.asksToUpgrade = value;
  }
}

export interface SocketRoute {
  url: string;
  action: Action;
  frameBytes: number;
  firstFrameBytes?: number;
  serve(socket: WebSocket, request: FastifyRequest): Connection['beforeClose'];
  /** Says over the socket why a caller should not try again, since a browser cannot read a refused upgrade. */
  refuse?(socket: WebSocket, problem: Problem): void;
}

/** Upgrades go through fastify, so its router, hooks and problem documents cover them too. */
export class Upgrades {
  private readonly heads = new WeakMap<IncomingMessage, Buffer>();

  constructor(
    private readonly app: FastifyInstance,
    readonly connections: Connections,
    private readonly context: GatewayContext,
  ) {
    app.server.on('upgrade', (request, wire: Socket, head) => {
      wire.on('error', () => wire.destroy());
      this.heads.set(request, head);
      const response = new ServerResponse(request);
      response.shouldKeepAlive = false;
      try {
        response.assignSocket(wire);
      } catch {
        // The upgrade was pipelined behind a request that has no answer yet.
        return void wire.destroy();
      }
      response.once('finish', () => wire.destroySoon());
      app.routing(request, response);
    });
  }

  route({ url, action, frameBytes, firstFrameBytes = Number.POSITIVE_INFINITY, serve, refuse }: SocketRoute): void {
    const { connections, context } = this;
    const options: ServerOptions = {
      noServer: true,
      clientTracking: false,
      autoPong: false,
      maxPayload: frameBytes,
      handleProtocols: (offered) => offered.has(SUBPROTOCOL) && SUBPROTOCOL,
    };
    const server = new WebSocketServer(options).on('wsClientError', (error, wire) => {
      endWithProblem(wire, { code: 'INVALID_REQUEST', message: `The WebSocket handshake is bad: ${error.message}.` });
    });

    const accept = ({ raw }: FastifyRequest, reply: FastifyReply, use: (socket: WebSocket) => void) => {
      reply.hijack().raw.detachSocket(raw.socket);
      server.handleUpgrade(raw, raw.socket, this.heads.get(raw) as Buffer, (socket) => {
        socket.on('error', (error) => context.log.warn({ route: url, reason: error.message }, 'a socket failed'));
        use(socket);
      });
    };

    const errorHandler = (error: FastifyError, request: FastifyRequest, reply: FastifyReply) => {
      const problem = error instanceof Refusal && this.heads.has(request.raw) ? error.problem : undefined;
      if (!refuse || !problem || isPassing(problem)) return handleError(context, error, request, reply);
      accept(request, reply, (socket) => {
        refuse(socket, problem);
        void hangUp(socket, problem);
      });
    };

    this.app.get(url, { config: { action }, errorHandler }, (request, reply) => {
      if (!this.heads.has(request.raw)) throw NOT_AN_UPGRADE;
      if (context.traffic.draining) throw SHUTTING_DOWN;
      if (connections.size >= context.capacity.sockets) throw TOO_MANY_SOCKETS;
      const wire = request.raw.socket;
      accept(request, reply, (socket) => {
        const cutOff = (reason: Refusal) => void connections.end(socket, reason);
        meterInflow(socket, wire, { account: context.runtime.memory.requests, firstFrameBytes }, cutOff);
        answerPings(socket);
        connections.add(socket, { wire, grant: request.grant, beforeClose: serve(socket, request) });
      });
    });
  }
}
