import type { WebSocket } from 'ws';
import { CALL_FRAME_CHARACTERS } from '../../../sdk/protocol/call-socket.js';

/** Past this many unsent bytes, the peer is not heard until it has read some. */
const BACKLOG_BYTES = 32 * 1024 * 1024;

/** Sends `{ v, messages }` frames. The messages of one turn of the event loop share one. */
export class FrameWriter<Message> {
  private pending = '';
  private scheduled = false;

  constructor(
    private readonly socket: WebSocket,
    private readonly version: number,
  ) {}

  send(message: Message): void {
    const json = JSON.stringify(message);
    this.pending = this.pending === '' ? json : `${this.pending},${json}`;
    if (this.pending.length >= CALL_FRAME_CHARACTERS) {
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
    if (socket.bufferedAmount < BACKLOG_BYTES || socket.isPaused) {
      socket.send(frame);
    } else {
      socket.pause();
      socket.send(frame, () => socket.resume());
    }
  };
}
