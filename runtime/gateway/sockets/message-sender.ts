import type { WebSocket } from 'ws';
import { FrameWriter } from '../../../sdk/frame-writer.js';
import { textBytes } from '../../common/heap-bytes.js';
import { type Account, Hold, SMALL_BYTES } from '../../common/memory-budget.js';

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
  private writtenFrames = 0;
  private sentFrames = 0;
  /** Each waits for `sentFrames` to reach its number. */
  private readonly waiters: { frames: number; resolve(): void }[] = [];

  constructor(
    private readonly socket: WebSocket,
    version: number,
    private readonly account: Account,
  ) {
    this.frames = new FrameWriter({ version, frameCharacters: FRAME_CHARACTERS, write: (frame) => this.write(frame) });
    this.flush = this.frames.flush;
    this.unsent = new Hold(account);
    socket.once('close', () => {
      this.unsent.close();
      for (const { resolve } of this.waiters.splice(0)) resolve();
    });
  }

  /** The peer is so far behind that it should be sent only what it must be. */
  private get congested(): boolean {
    const { bufferedAmount } = this.socket;
    if (bufferedAmount < TIGHT_BACKLOG_BYTES) return false;
    return bufferedAmount >= BACKLOG_BYTES || !this.account.hasRoom();
  }

  /** For a message that its peer can ask for again. */
  trySend(message: Message): boolean {
    if (this.congested) return false;
    const json = JSON.stringify(message);
    if (json.length > SMALL_BYTES && !this.account.hasRoom(this.unsent.bytes)) return false;
    this.frames.send(json);
    return true;
  }

  /** Resolves once the system has taken all messages so far, or the socket has closed. Absent if it has. */
  whenSent(): Promise<void> | undefined {
    this.flush();
    const frames = this.writtenFrames;
    if (this.sentFrames === frames || this.unsent.isClosed) return undefined;
    return new Promise((resolve) => this.waiters.push({ frames, resolve }));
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
    const bytes = textBytes(frame);
    const pauses = this.congested && !socket.isPaused;
    if (pauses) socket.pause();
    this.unsent.add(bytes);
    this.writtenFrames++;
    socket.send(frame, () => {
      this.unsent.release(bytes);
      this.sentFrames++;
      while (this.waiters[0] && this.waiters[0].frames <= this.sentFrames) this.waiters.shift()?.resolve();
      if (pauses) socket.resume();
    });
  }
}
