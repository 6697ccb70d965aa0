import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import { FrameWriter } from '../../../sdk/frame-writer.js';
import { LINK_VERSION, type PeerMessage } from './mesh.js';

export const SOCKET_OPTIONS = { maxPayload: 512 * 1024 * 1024, perMessageDeflate: false };
export const HANDSHAKE_TIMEOUT_MS = 5000;
const FRAME_CHARACTERS = 1024 * 1024;
const SILENT_PINGS = 5;

export interface LinkEvents {
  onMessage(message: PeerMessage): void;
  onClose(reason: string): void;
}

/** An encrypted connection to one node. */
export class Link {
  private readonly frames = new FrameWriter({
    version: LINK_VERSION,
    frameCharacters: FRAME_CHARACTERS,
    write: (frame) => {
      if (!this.closed) this.socket.send(frame);
    },
  });
  private readonly pinger: NodeJS.Timeout;
  private bytesAtLastPing = 0;
  private silentPings = 0;
  private closed = false;

  constructor(
    private readonly socket: WebSocket,
    private readonly wire: Socket,
    pingInterval: number,
    private readonly events: LinkEvents,
  ) {
    socket.on('message', (data: Buffer) => this.receive(data));
    // Every error is followed by `close`.
    socket.on('error', () => {}).on('close', () => this.drop('the connection closed'));
    this.pinger = setInterval(() => this.ping(), pingInterval);
  }

  send(message: PeerMessage): void {
    const json = JSON.stringify(message);
    // A `confirm` only lets the other node forget what it has delivered, so it is not worth a frame of its own.
    if (message.type === 'confirm') this.frames.sendLazily(json);
    else this.frames.send(json);
  }

  /** Sends what is left, and waits a moment for the other side to have it. */
  async close(timeoutMs: number): Promise<void> {
    this.frames.flush();
    const timer = setTimeout(() => this.socket.terminate(), timeoutMs);
    await new Promise((resolve) => this.socket.once('close', resolve).close());
    clearTimeout(timer);
  }

  drop(reason: string): void {
    if (this.closed) return;
    this.closed = true;
    clearInterval(this.pinger);
    this.socket.terminate();
    this.events.onClose(reason);
  }

  private receive(data: Buffer): void {
    const messages = readFrame(data);
    if (!messages) this.drop('it sent a frame that this node cannot read');
    for (const message of messages ?? []) if (!this.closed) this.events.onMessage(message);
  }

  /**
   * Counts pings, not time, so that a pause of this process drops no link. Any byte counts, since a pong may be
   * queued.
   */
  private ping(): void {
    const { bytesRead } = this.wire;
    this.silentPings = bytesRead === this.bytesAtLastPing ? this.silentPings + 1 : 0;
    this.bytesAtLastPing = bytesRead;
    if (this.silentPings >= SILENT_PINGS) this.drop('it answers no ping');
    else this.socket.ping();
  }
}

function readFrame(data: Buffer): PeerMessage[] | undefined {
  try {
    const { v, messages } = JSON.parse(data.toString());
    return v === LINK_VERSION && Array.isArray(messages) ? messages : undefined;
  } catch {
    return undefined;
  }
}
