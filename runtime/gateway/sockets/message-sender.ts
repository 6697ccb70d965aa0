import type { WebSocket } from 'ws';
import { FrameWriter } from '../../../sdk/frame-writer.js';
import { type ByteBudget, Hold } from '../capacity.js';

/** Small, so that the peer works on one frame while the next is made. With large ones, the two take turns. */
const FRAME_CHARACTERS = 16 * 1024;
/** Past this many unsent bytes, the peer's socket is not read until the peer has taken some. */
const BACKLOG_BYTES = 32 * 1024 * 1024;
/** The same, while the node has no bytes to spare. */
const TIGHT_BACKLOG_BYTES = 1024 * 1024;

/** Sends messages to a client or a worker, and charges what it has not taken yet to the node's budget. */
export class MessageSender<Message> {
  /** Sends what is waiting now. */
  readonly flush: () => void;
  private readonly frames: FrameWriter;
  private readonly unsent: Hold;

  constructor(
    private readonly socket: WebSocket,
    version: number,
    private readonly budget: ByteBudget,
  ) {
    this.frames = new FrameWriter({ version, frameCharacters: FRAME_CHARACTERS, write: (frame) => this.write(frame) });
    this.flush = this.frames.flush;
    this.unsent = new Hold(budget);
  }

  /** The peer is so far behind that it should be sent only what it must be. */
  get congested(): boolean {
    const { held, limit } = this.budget;
    return this.socket.bufferedAmount >= (held < limit ? BACKLOG_BYTES : TIGHT_BACKLOG_BYTES);
  }

  send(message: Message): void {
    this.frames.send(JSON.stringify(message));
  }

  sendLazily(message: Message): void {
    this.frames.sendLazily(JSON.stringify(message));
  }

  private write(frame: string): void {
    const { socket } = this;
    if (socket.readyState !== socket.OPEN) return;
    const { length } = frame;
    const pauses = this.congested && !socket.isPaused;
    if (pauses) socket.pause();
    this.unsent.add(length);
    socket.send(frame, () => {
      this.unsent.release(length);
      if (pauses) socket.resume();
    });
  }
}
