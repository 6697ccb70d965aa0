import { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { type ServerOptions, type WebSocket, WebSocketServer } from 'ws';
import { SUBPROTOCOL } from '../../../sdk/protocol/routes.js';
import type { GatewayContext } from '../context.js';
import { endWithProblem } from '../http/errors.js';
import { invalid } from '../schemas/parse.js';
import { SHUTTING_DOWN } from '../traffic.js';
import { closeFor } from './closing.js';

const PINGS_PER_SILENCE = 6;
/** How long a node that shuts down waits for its peers to answer the closing handshake. */
const FAREWELL = 1000;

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

/** Serves one WebSocket. What it returns is called just before the node closes that socket to shut down. */
export type SocketHandler = (socket: WebSocket, request: FastifyRequest) => () => void;

interface Connection {
  wire: Socket;
  bytesRead: number;
  unansweredPings: number;
  beforeClose(): void;
}

/** A gateway's WebSockets. Upgrades go through fastify, so its router, hooks and problem documents cover them too. */
export class Upgrades {
  private readonly heads = new WeakMap<IncomingMessage, Buffer>();
  private readonly connections = new Map<WebSocket, Connection>();
  private readonly pinger: NodeJS.Timeout;

  constructor(
    private readonly app: FastifyInstance,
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
    this.pinger = setInterval(() => this.ping(), context.silence / PINGS_PER_SILENCE).unref();
  }

  route(url: string, maxPayload: number, serve: SocketHandler): void {
    const options: ServerOptions = {
      noServer: true,
      clientTracking: false,
      maxPayload,
      handleProtocols: (offered) => offered.has(SUBPROTOCOL) && SUBPROTOCOL,
    };
    const server = new WebSocketServer(options).on('wsClientError', (error, wire) => {
      endWithProblem(wire, { code: 'INVALID_REQUEST', message: `The WebSocket handshake is bad: ${error.message}.` });
    });
    this.app.get(url, (request, reply) => {
      const head = this.heads.get(request.raw);
      if (!head) throw invalid('This route is a WebSocket. Connect to it with a WebSocket client, such as wscat.');
      if (this.context.traffic.draining) throw SHUTTING_DOWN;
      const wire = request.raw.socket;
      reply.hijack().raw.detachSocket(wire);
      server.handleUpgrade(request.raw, wire, head, (socket) => {
        socket.on('error', (error) => this.context.log.warn({ route: url, reason: error.message }, 'a socket failed'));
        socket.once('close', () => this.connections.delete(socket));
        this.connections.set(socket, { wire, bytesRead: 0, unansweredPings: 0, beforeClose: serve(socket, request) });
      });
    });
  }

  async close(): Promise<void> {
    clearInterval(this.pinger);
    const closed = [...this.connections].map(([socket, { beforeClose }]) => {
      beforeClose();
      closeFor(socket, SHUTTING_DOWN.problem);
      return new Promise((resolve) => socket.once('close', resolve));
    });
    const deadline = setTimeout(() => {
      for (const socket of this.connections.keys()) socket.terminate();
    }, FAREWELL);
    await Promise.all(closed);
    clearTimeout(deadline);
  }

  /** Any byte is a sign of life. Counting pings, not time, spares the peers when it is this process that was frozen. */
  private ping(): void {
    for (const [socket, connection] of this.connections) {
      const { bytesRead } = connection.wire;
      connection.unansweredPings = bytesRead > connection.bytesRead ? 0 : connection.unansweredPings + 1;
      connection.bytesRead = bytesRead;
      if (connection.unansweredPings < PINGS_PER_SILENCE) socket.ping();
      else socket.terminate();
    }
  }
}
