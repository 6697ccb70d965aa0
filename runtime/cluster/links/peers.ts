import type { Socket } from 'node:net';
import { type ClientOptions, WebSocket } from 'ws';
import { type Backoff, backoffMs } from '../../../sdk/backoff.js';
import { systemClock } from '../../common/clock.js';
import type { Log } from '../../common/logging.js';
import { MemoryBudget } from '../../common/memory-budget.js';
import type { PeerSettings } from '../settings.js';
import { advertisedAddress } from './address.js';
import { linkTls } from './encryption.js';
import { greetingUrl } from './greeting.js';
import { HANDSHAKE_TIMEOUT_MS, Link, SOCKET_OPTIONS } from './link.js';
import { PeerListener } from './listener.js';
import type { Mesh, MeshListener, PeerMessage } from './mesh.js';

export const REDIAL_BACKOFF: Backoff = { firstMs: 50, longestMs: 2000 };
/** A node that has just died is still a member for a while, so the first few failures to reach it are expected. */
const REDIALS_BEFORE_WARNING = 5;
const CLOSE_TIMEOUT_MS = 500;

export interface PeersOptions extends PeerSettings {
  self: string;
  secret: string;
  log: Log;
  /** Without one, the links have a budget to themselves. */
  memory?: MemoryBudget;
  pingInterval?: number;
}

interface Dialler {
  address: string;
  redials: number;
  timer?: NodeJS.Timeout;
}

/** Of two members, the one whose id sorts first dials. Nobody dials a node outside the group, so it dials them all. */
export function membersToDial<Peer extends { node: string }>(self: string, members: Peer[]): Peer[] {
  const isMember = members.some(({ node }) => node === self);
  return members.filter(({ node }) => !isMember || node > self);
}

/** One WebSocket to each other member of the group. */
export class Peers implements Mesh {
  readonly self: string;
  /** What other nodes dial. */
  address = '';
  /** To other nodes. */
  sentMessages = 0;
  private readonly links = new Map<string, Link>();
  private readonly diallers = new Map<string, Dialler>();
  private readonly dialling = new Set<WebSocket>();
  private readonly dialOptions: ClientOptions;
  private readonly server: PeerListener;
  private readonly memory: MemoryBudget;
  private readonly listeners: MeshListener[] = [];
  private local: PeerMessage[] = [];
  private closed = false;

  private constructor(private readonly options: PeersOptions) {
    const { self, secret, log } = options;
    const { accepting, dialling } = linkTls(secret);
    this.self = self;
    this.memory = options.memory ?? new MemoryBudget(systemClock);
    this.dialOptions = { ...dialling, ...SOCKET_OPTIONS, handshakeTimeout: HANDSHAKE_TIMEOUT_MS } as ClientOptions;
    this.server = new PeerListener({ self, tls: accepting, log, onAccepted: (...link) => this.establish(...link) });
  }

  static async listen(options: PeersOptions): Promise<Peers> {
    const { host = '127.0.0.1', port = 0, advertise } = options;
    const peers = new Peers(options);
    try {
      peers.address = advertisedAddress(await peers.server.listen(host, port), advertise);
      return peers;
    } catch (cause) {
      await peers.close();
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
    const wanted = this.closed ? [] : membersToDial(this.self, members);
    for (const [node, { timer }] of this.diallers) {
      if (wanted.some((member) => member.node === node)) continue;
      clearTimeout(timer);
      this.diallers.delete(node);
    }
    for (const { node, address } of wanted) {
      if (this.diallers.has(node)) continue;
      const dialler = { address, redials: 0 };
      this.diallers.set(node, dialler);
      if (!this.links.has(node)) this.dial(node, dialler);
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    this.setMembers([]);
    this.server.stop();
    for (const socket of this.dialling) socket.terminate();
    await Promise.all([...this.links.values()].map((link) => link.close(CLOSE_TIMEOUT_MS)));
    this.server.destroy();
  }

  private dial(node: string, dialler: Dialler): void {
    const { address } = dialler;
    const socket = new WebSocket(greetingUrl(address, this.self, node), this.dialOptions);
    const fail = ({ message: reason }: Error) => {
      const level = dialler.redials === REDIALS_BEFORE_WARNING ? 'warn' : 'debug';
      this.options.log[level]({ peer: node, address, reason }, 'cannot reach a peer');
      this.dialling.delete(socket);
      if (dialler.redials === 0 && !this.links.has(node)) {
        for (const listener of this.listeners) listener.onUnreachable?.(node);
      }
      this.redial(node);
    };
    this.dialling.add(socket.on('error', fail));
    socket.once('upgrade', ({ socket: wire }) => {
      socket.once('open', () => {
        this.dialling.delete(socket);
        this.establish(node, socket.off('error', fail), wire);
      });
    });
  }

  private redial(node: string): void {
    const dialler = this.diallers.get(node);
    if (!dialler || this.links.has(node)) return;
    clearTimeout(dialler.timer);
    dialler.timer = setTimeout(() => this.dial(node, dialler), backoffMs(REDIAL_BACKOFF, ++dialler.redials));
  }

  private establish(node: string, socket: WebSocket, wire: Socket): void {
    const { log, pingInterval = 1000 } = this.options;
    this.links.get(node)?.drop('it connected again');
    const link = new Link(socket, wire, pingInterval, this.memory, {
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
    if (dialler) dialler.redials = 0;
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
