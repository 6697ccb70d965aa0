import type { WebSocket } from 'ws';
import { type ByteBudget, Hold } from '../capacity.js';

/** Small, so that the peer works on one frame while the next is made. With large ones, the two take turns. */
const FRAME_CHARACTERS = 16 * 1024;
/** Past this many unsent bytes, the peer is not heard until it has read some. */
const BACKLOG_BYTES = 32 * 1024 * 1024;
/** The same, while the node has no bytes to spare. */
const TIGHT_BACKLOG_BYTES = 1024 * 1024;

/** Sends `{ v, messages }` frames. The messages of one turn of the event loop share one. */
export class FrameWriter<Message> {
  private pending = '';
  private scheduled = false;
  private readonly unsent: Hold;

  constructor(
    private readonly socket: WebSocket,
    private readonly version: number,
    private readonly budget: ByteBudget,
  ) {
    this.unsent = new Hold(budget);
  }

  /** The peer is so far behind that it should be sent only what it must be. */
  get congested(): boolean {
    const { held, limit } = this.budget;
    return this.socket.bufferedAmount >= (held < limit ? BACKLOG_BYTES : TIGHT_BACKLOG_BYTES);
  }

  send(message: Message): void {
    const json = JSON.stringify(message);
    this.pending = this.pending === '' ? json : `${this.pending},${json}`;
    if (this.pending.length >= FRAME_CHARACTERS) {
      this.flush();
    } else if (!this.scheduled) {
      this.scheduled = true;
      setImmediate(this.flush);
    }
  }

  readonly flush = (): void => {
    const { socket, pending } = this;
    this.pending = '';
    this.scheduled = false;
    if (pending === '' || socket.readyState !== socket.OPEN) return;
    const frame = `{"v":${this.version},"messages":[${pending}]}`;
    const { length } = frame;
    const pauses = this.congested && !socket.isPaused;
    if (pauses) socket.pause();
    this.unsent.add(length);
    socket.send(frame, () => {
      this.unsent.release(length);
      if (pauses) socket.resume();
    });
  };
}
