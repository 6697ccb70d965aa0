import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { createServer, type Server } from 'node:https';
import type { AddressInfo, Socket } from 'node:net';
import type { TlsOptions } from 'node:tls';
import { type WebSocket, WebSocketServer } from 'ws';
import type { Log } from '../../common/logging.js';
import { readGreeting } from './greeting.js';
import { HANDSHAKE_TIMEOUT_MS, SOCKET_OPTIONS } from './link.js';

export interface ListenerOptions {
  self: string;
  tls: TlsOptions;
  log: Log;
  onAccepted(node: string, socket: WebSocket, wire: Socket): void;
}

/** Accepts the links that other nodes dial. Whoever lacks the cluster's secret gets no further than TLS. */
export class PeerListener {
  private readonly server: Server;
  private readonly upgrader = new WebSocketServer({ noServer: true, clientTracking: false, ...SOCKET_OPTIONS });
  private readonly wires = new Set<Socket>();

  constructor(private readonly options: ListenerOptions) {
    this.server = createServer({ ...options.tls, handshakeTimeout: HANDSHAKE_TIMEOUT_MS })
      .on('connection', (wire: Socket) => {
        this.wires.add(wire.once('close', () => this.wires.delete(wire)));
      })
      .on('request', ({ socket }) => this.refuse(socket, 'it asked for no WebSocket'))
      .on('upgrade', (request, wire: Socket, head) => this.upgrade(request, wire, head))
      .prependListener('tlsClientError', ({ code }: NodeJS.ErrnoException, wire: Socket) =>
        this.refuse(wire, `it did not prove that it knows this cluster's secret (${code})`),
      );
  }

  async listen(host: string, port: number): Promise<AddressInfo> {
    await once(this.server.listen(port, host), 'listening');
    this.server.on('error', (error) => this.options.log.error({ err: error }, 'the peer listener failed'));
    return this.server.address() as AddressInfo;
  }

  /** Links that are open stay so until `destroy`. */
  stop(): void {
    this.server.close();
  }

  destroy(): void {
    for (const wire of this.wires) wire.destroy();
  }

  private upgrade(request: IncomingMessage, wire: Socket, head: Buffer): void {
    const { self, onAccepted } = this.options;
    const greeting = readGreeting(request.url ?? '', self);
    if ('objection' in greeting) this.refuse(wire, greeting.objection);
    else if (!this.server.listening) wire.destroy();
    else this.upgrader.handleUpgrade(request, wire, head, (socket) => onAccepted(greeting.node, socket, wire));
  }

  private refuse(wire: Socket, reason: string): void {
    if (this.server.listening) this.options.log.warn({ from: wire.remoteAddress, reason }, 'refused a peer');
    wire.destroy();
  }
}
