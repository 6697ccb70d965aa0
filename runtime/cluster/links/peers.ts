import { once } from 'node:events';
import type { AddressInfo, Socket } from 'node:net';
import { WebSocket, WebSocketServer } from 'ws';
import type { Log } from '../../runtime.js';
import type { PeerSettings } from '../settings.js';
import { advertisedAddress } from './address.js';
import { shakeHands } from './handshake.js';
import { Link } from './link.js';
import type { Mesh, MeshListener, PeerMessage } from './mesh.js';

const SOCKET_OPTIONS = { maxPayload: 512 * 1024 * 1024, perMessageDeflate: false };
const DIAL_TIMEOUT = 5000;
const FIRST_REDIAL = 50;
const LAST_REDIAL = 2000;
const CLOSE_PATIENCE = 500;

export interface PeersOptions extends PeerSettings {
  self: string;
  secret: string;
  log: Log;
  pingInterval?: number;
}

interface Dialler {
  address: string;
  delay: number;
  timer?: NodeJS.Timeout;
}

/** One WebSocket to each other member of the group. Of two nodes, the one whose id sorts first dials. */
export class Peers implements Mesh {
  readonly self: string;
  readonly address: string;
  /** To other nodes. */
  sentMessages = 0;
  private readonly links = new Map<string, Link>();
  private readonly diallers = new Map<string, Dialler>();
  private readonly sockets = new Set<WebSocket>();
  private readonly listeners: MeshListener[] = [];
  private local: PeerMessage[] = [];

  private constructor(
    private readonly server: WebSocketServer,
    private readonly options: PeersOptions,
  ) {
    this.self = options.self;
    this.address = advertisedAddress(server.address() as AddressInfo, options.advertise);
    server.on('error', (error) => options.log.error({ err: error }, 'the peer listener failed'));
    server.on('connection', (socket, { socket: transport }) => {
      const from = transport.remoteAddress;
      this.track(socket);
      this.greet(socket, transport, undefined, (reason) => options.log.warn({ from, reason }, 'refused a peer'));
    });
  }

  static async listen(options: PeersOptions): Promise<Peers> {
    const { host = '127.0.0.1', port = 0 } = options;
    const server = new WebSocketServer({ host, port, ...SOCKET_OPTIONS });
    try {
      await once(server, 'listening');
      return new Peers(server, options);
    } catch (cause) {
      server.close();
      const { message, code } = cause as NodeJS.ErrnoException;
      throw Object.assign(new Error(`Cannot listen for other nodes on ${host}:${port}. ${message}`), { code });
    }
  }

  nodes(): string[] {
    return [this.self, ...this.links.keys()];
  }

  subscribe(listener: MeshListener): void {
    this.listeners.push(listener);
  }

  send(node: string, message: PeerMessage): void {
    const link = this.links.get(node);
    if (link) {
      this.sentMessages++;
      link.send(message);
    } else if (node === this.self && this.local.push(message) === 1) {
      queueMicrotask(() => this.flushLocal());
    }
  }

  /** A link outlives its node's membership: that node may still relay for workers and callers. */
  setMembers(members: { node: string; address: string }[]): void {
    for (const [node, { timer }] of this.diallers) {
      if (members.some((member) => member.node === node)) continue;
      clearTimeout(timer);
      this.diallers.delete(node);
    }
    for (const { node, address } of members) {
      if (node <= this.self || this.diallers.has(node)) continue;
      const dialler = { address, delay: FIRST_REDIAL };
      this.diallers.set(node, dialler);
      if (!this.links.has(node)) this.dial(node, dialler);
    }
  }

  async close(): Promise<void> {
    this.setMembers([]);
    this.server.close();
    await Promise.all([...this.links.values()].map((link) => link.close(CLOSE_PATIENCE)));
    for (const socket of this.sockets) socket.terminate();
  }

  private dial(node: string, dialler: Dialler): void {
    const socket = new WebSocket(`ws://${dialler.address}`, { ...SOCKET_OPTIONS, handshakeTimeout: DIAL_TIMEOUT });
    const onError = (error: Error) => fail(error.message);
    const fail = (reason: string) => {
      // A node that has just died is still a member for a while, so only the last step of the backoff is news.
      const level = dialler.delay < LAST_REDIAL && 2 * dialler.delay >= LAST_REDIAL ? 'warn' : 'debug';
      this.options.log[level]({ peer: node, address: dialler.address, reason }, 'cannot reach a peer');
      this.redial(node);
    };
    this.track(socket);
    socket.once('error', onError);
    socket.once('upgrade', ({ socket: transport }) => {
      socket.once('open', () => this.greet(socket.off('error', onError), transport, node, fail));
    });
  }

  private redial(node: string): void {
    const dialler = this.diallers.get(node);
    if (!dialler || this.links.has(node)) return;
    clearTimeout(dialler.timer);
    dialler.timer = setTimeout(() => this.dial(node, dialler), dialler.delay);
    dialler.delay = Math.min(2 * dialler.delay, LAST_REDIAL);
  }

  private track(socket: WebSocket): void {
    this.sockets.add(socket);
    // Every error is followed by `close`, which is where we act.
    socket.on('error', () => {}).once('close', () => this.sockets.delete(socket));
  }

  private greet(socket: WebSocket, transport: Socket, expected: string | undefined, onRefused: (why: string) => void) {
    const onProven = (node: string) => this.establish(node, socket, transport);
    shakeHands({ socket, transport, self: this.self, secret: this.options.secret, expected, onProven, onRefused });
  }

  private establish(node: string, socket: WebSocket, transport: Socket): void {
    const { log, pingInterval = 1000 } = this.options;
    this.links.get(node)?.drop('it connected again');
    const link = new Link(socket, transport, pingInterval, {
      onMessage: (message) => this.dispatch(node, message),
      onClose: (reason) => {
        this.links.delete(node);
        log.info({ peer: node, reason }, 'lost the link to a peer');
        for (const listener of this.listeners) listener.onDown?.(node);
        this.redial(node);
      },
    });
    this.links.set(node, link);
    const dialler = this.diallers.get(node);
    clearTimeout(dialler?.timer);
    if (dialler) dialler.delay = FIRST_REDIAL;
    log.info({ peer: node }, 'linked to a peer');
    for (const listener of this.listeners) listener.onUp?.(node);
  }

  private flushLocal(): void {
    const messages = this.local;
    this.local = [];
    for (const message of messages) this.dispatch(this.self, message);
  }

  private dispatch(node: string, message: PeerMessage): void {
    try {
      for (const listener of this.listeners) listener.onMessage(node, message);
    } catch (error) {
      this.options.log.error({ err: error, peer: node, type: message?.type }, "could not handle a peer's message");
    }
  }
}
