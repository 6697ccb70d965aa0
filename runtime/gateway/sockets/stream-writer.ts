import type { WebSocket } from 'ws';
import { Refusal } from '../../../sdk/protocol/problem.js';
import { type ByteBudget, Hold, SMALL_BYTES, TOO_MANY_BYTES } from '../capacity.js';

/** Past this many unsent bytes, the stream is not read further until the watcher has caught up. */
const BACKLOG_BYTES = 1024 * 1024;

export const TOO_SLOW = new Refusal({
  code: 'OVERLOADED',
  message: 'The watcher does not read its frames. Resume from the last cursor.',
});

/** Sends a watcher's frames, and counts those that it has not taken yet against the node's budget. */
export class StreamWriter {
  private readonly held: Hold;
  private onDrained: (() => void) | undefined;

  constructor(
    private readonly socket: WebSocket,
    budget: ByteBudget,
    private readonly patience: number,
  ) {
    this.held = new Hold(budget);
  }

  /**
   * Gives a promise if the next frame must wait for it. Refuses if the node has no room or the watcher takes too long,
   * and the watcher then resumes from its cursor.
   */
  send(text: string): Promise<void> | undefined {
    const { length } = text;
    // What the system has taken already is no reason to refuse a small frame.
    if (!this.held.tryAdd(length, this.socket.bufferedAmount + length <= SMALL_BYTES)) throw TOO_MANY_BYTES;
    // The callback also runs when the socket closes first.
    this.socket.send(text, () => {
      this.held.release(length);
      if (this.held.bytes === 0) this.onDrained?.();
    });
    return this.held.bytes >= BACKLOG_BYTES ? this.drained() : undefined;
  }

  private drained(): Promise<void> {
    return new Promise((resolve, reject) => {
      const deadline = setTimeout(reject, this.patience, TOO_SLOW);
      this.onDrained = () => {
        this.onDrained = undefined;
        clearTimeout(deadline);
        resolve();
      };
    });
  }
}
