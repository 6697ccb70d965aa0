import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import type { Refusal } from '../../../sdk/protocol/problem.js';
import { type Grant, lapseOf } from '../access/grant.js';
import { SHUTTING_DOWN } from '../traffic.js';
import { hangUp } from './closing.js';

const PINGS_PER_SILENCE = 6;

export interface Connection {
  wire: Socket;
  grant: Grant;
  /** Called just before the node closes the socket of its own accord. */
  beforeClose(reason: Refusal): void;
}

/** A gateway's open WebSockets. */
export class Connections {
  private readonly open = new Map<WebSocket, Connection & { bytesRead: number; unansweredPings: number }>();
  private readonly pinger: NodeJS.Timeout;

  constructor(silence: number) {
    this.pinger = setInterval(() => this.ping(), silence / PINGS_PER_SILENCE).unref();
  }

  get size(): number {
    return this.open.size;
  }

  add(socket: WebSocket, connection: Connection): void {
    this.open.set(socket, { ...connection, bytesRead: 0, unansweredPings: 0 });
    socket.once('close', () => this.open.delete(socket));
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
      connection.unansweredPings = bytesRead > connection.bytesRead ? 0 : connection.unansweredPings + 1;
      connection.bytesRead = bytesRead;
      if (connection.unansweredPings < PINGS_PER_SILENCE) socket.ping();
      else socket.terminate();
    }
  }
}
