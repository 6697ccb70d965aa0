import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import type { Refusal } from '../../../sdk/protocol/problem.js';
import type { Pausable } from '../../common/paced-reader.js';
import { type Grant, lapseOf } from '../access/grant.js';
import { SHUTTING_DOWN } from '../traffic.js';
import { hangUp } from './closing.js';

const PINGS_PER_SILENCE = 6;
/** For a peer that is never silent while it lives. With the time that it gets to reconnect, this stays within the silence. */
const PINGS_WITH_LIVENESS = 4;
/** Well within the silence that a worker allows its node. */
const MAX_PONG_INTERVAL_MS = 1000;

export interface Connection {
  wire: Socket;
  grant: Grant;
  /** Called just before the node closes the socket of its own accord. */
  beforeClose(reason: Refusal): void;
}

interface OpenConnection extends Connection {
  bytesRead: number;
  unansweredPings: number;
  isAlive?: () => boolean;
}

/** A gateway's open WebSockets. */
export class Connections {
  private readonly open = new Map<WebSocket, OpenConnection>();
  private readonly pinger: NodeJS.Timeout;

  constructor(private readonly silence: number) {
    this.pinger = setInterval(() => this.ping(), silence / PINGS_PER_SILENCE).unref();
  }

  get size(): number {
    return this.open.size;
  }

  add(socket: WebSocket, connection: Connection): void {
    this.open.set(socket, { ...connection, bytesRead: 0, unansweredPings: 0 });
    socket.once('close', () => this.open.delete(socket));
  }

  /** The peer has another way than this socket to show that it is alive. */
  setLiveness(socket: WebSocket, isAlive: () => boolean): void {
    const connection = this.open.get(socket);
    if (connection) connection.isAlive = isAlive;
  }

  /** No ping is heard or answered on a socket that is not read. So meanwhile the peer is excused, and gets pongs unasked. */
  pausable(socket: WebSocket): Pausable {
    let ponger: NodeJS.Timeout | undefined;
    const pong = () => {
      const connection = this.open.get(socket);
      if (connection) connection.unansweredPings = 0;
      if (socket.readyState === socket.OPEN && socket.bufferedAmount === 0) socket.pong();
    };
    return {
      pause: () => {
        socket.pause();
        ponger ??= setInterval(pong, Math.min(MAX_PONG_INTERVAL_MS, this.silence / PINGS_PER_SILENCE));
      },
      resume: () => {
        clearInterval(ponger);
        ponger = undefined;
        socket.resume();
      },
    };
  }

  end(socket: WebSocket, reason: Refusal): Promise<void> {
    if (socket.readyState === socket.OPEN) this.open.get(socket)?.beforeClose(reason);
    return hangUp(socket, reason.problem);
  }

  /** Ends those whose key was removed or whose token has expired. */
  endLapsed(now: number): void {
    for (const [socket, { grant }] of this.open) {
      const lapse = lapseOf(grant, now);
      if (lapse) void this.end(socket, lapse);
    }
  }

  async endAll(reason: Refusal): Promise<void> {
    await Promise.all([...this.open.keys()].map((socket) => this.end(socket, reason)));
  }

  async close(): Promise<void> {
    clearInterval(this.pinger);
    await this.endAll(SHUTTING_DOWN);
  }

  /** Any byte is a sign of life. Counting pings, not time, spares the peers when it is this process that was frozen. */
  private ping(): void {
    for (const [socket, connection] of this.open) {
      const { bytesRead } = connection.wire;
      const { isAlive } = connection;
      connection.unansweredPings = bytesRead > connection.bytesRead || isAlive?.() ? 0 : connection.unansweredPings + 1;
      connection.bytesRead = bytesRead;
      if (connection.unansweredPings < (isAlive ? PINGS_WITH_LIVENESS : PINGS_PER_SILENCE)) socket.ping();
      else socket.terminate();
    }
  }
}
