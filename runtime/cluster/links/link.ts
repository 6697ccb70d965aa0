import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import { FrameWriter } from '../../../sdk/frame-writer.js';
import { textBytes } from '../../common/heap-bytes.js';
import { Hold, type MemoryBudget, SMALL_BYTES } from '../../common/memory-budget.js';
import { ANSWER_DROPPED } from '../../common/overloaded.js';
import { PacedReader } from '../../common/paced-reader.js';
import { LINK_VERSION, type PeerMessage } from './mesh.js';

export const SOCKET_OPTIONS = { maxPayload: 512 * 1024 * 1024, perMessageDeflate: false };
export const HANDSHAKE_TIMEOUT_MS = 5000;
const FRAME_CHARACTERS = 1024 * 1024;
const SILENT_PINGS = 5;
/** A link is dropped when more than the memory budget, and more than this, is unsent. */
const LEAST_UNSENT_BYTES = 32 * 1024 * 1024;

export interface LinkEvents {
  onMessage(message: PeerMessage): void;
  onClose(reason: string): void;
}

/** An encrypted connection to one node. */
export class Link {
  private readonly frames = new FrameWriter({
    version: LINK_VERSION,
    frameCharacters: FRAME_CHARACTERS,
    write: (frame) => this.write(frame),
  });
  private readonly unsent: Hold;
  private readonly reader: PacedReader;
  private readonly pinger: NodeJS.Timeout;
  private bytesAtLastPing = 0;
  private silentPings = 0;
  private closed = false;

  constructor(
    private readonly socket: WebSocket,
    private readonly wire: Socket,
    pingInterval: number,
    private readonly memory: MemoryBudget,
    private readonly events: LinkEvents,
  ) {
    this.unsent = new Hold(memory.links);
    // Never by what is unsent, or two nodes could each wait for the other to read.
    this.reader = new PacedReader(socket, memory.changes, [memory.actors], (data) => this.receive(data));
    socket.on('message', (data: Buffer) => this.reader.add(data));
    // Every error is followed by `close`.
    socket.on('error', () => {}).on('close', () => this.drop('the connection closed'));
    this.pinger = setInterval(() => this.ping(), pingInterval);
  }

  send(message: PeerMessage): void {
    const json = JSON.stringify(message);
    const lighter = json.length > SMALL_BYTES && !this.memory.links.admits(false) && this.withoutAnswer(message);
    if (lighter) this.frames.send(JSON.stringify(lighter));
    // A `confirm` only lets the other node forget what it has delivered, so it is not worth a frame of its own.
    else if (message.type === 'confirm') this.frames.sendLazily(json);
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
    this.unsent.close();
    this.reader.close();
    this.events.onClose(reason);
  }

  /** An answer can be asked for again. Tasks and results are held back where they begin. */
  private withoutAnswer(message: PeerMessage): PeerMessage | undefined {
    if (message.type !== 'readAnswer' && message.type !== 'reply') return undefined;
    const { type, ticket } = message;
    // Its caller then reads the result.
    if (message.type === 'reply' && message.run) return { ...message, run: undefined };
    const { problem } = this.memory.links.refuse();
    return type === 'reply' ? { type, ticket, reply: { problem: ANSWER_DROPPED.problem } } : { type, ticket, problem };
  }

  private write(frame: string): void {
    if (this.closed) return;
    const bytes = textBytes(frame);
    this.unsent.add(bytes);
    this.socket.send(frame, () => this.unsent.release(bytes));
    // Later, since a send never calls back before it returns.
    const isFarBehind = this.unsent.bytes - bytes > Math.max(this.memory.limit, LEAST_UNSENT_BYTES);
    if (isFarBehind) queueMicrotask(() => this.drop('it does not take what this node sends'));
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
    this.silentPings = bytesRead === this.bytesAtLastPing && !this.reader.isPaused ? this.silentPings + 1 : 0;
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
