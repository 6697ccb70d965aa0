import type { WebSocket } from 'ws';
import { Refusal } from '../../../sdk/protocol/problem.js';
import { textBytes } from '../../common/heap-bytes.js';
import { type Account, Hold } from '../../common/memory-budget.js';

/** Past this many unsent bytes, the stream is not read further until the watcher has caught up. */
const BACKLOG_BYTES = 1024 * 1024;
/** A watcher whose frame has been unsent for this long must give way to those that wait for room. */
export const EVICTABLE_LAG_MS = 1000;

export const TOO_SLOW = new Refusal({
  code: 'OVERLOADED',
  message: 'The watcher does not read its frames. Resume from the last cursor.',
});

/** Sends a watcher's frames, and counts those that it has not taken yet in the watchers' account. */
export class StreamWriter {
  private readonly held: Hold;
  /** When each unsent frame was written, the oldest first. */
  private readonly writtenAt: number[] = [];
  private deadline: NodeJS.Timeout | undefined;
  private onDrained: (() => void) | undefined;

  /** `onTooSlow` is called when a frame stays unsent for `timeoutMs`, and before an eviction. */
  constructor(
    private readonly socket: WebSocket,
    account: Account,
    private readonly timeoutMs: number,
    private readonly onTooSlow: () => void,
  ) {
    this.held = new Hold(account);
    socket.once('close', () => this.forget());
  }

  /** Gives a promise if the next frame must wait for it. The stream has found room for the page that the frame is of. */
  send(text: string): Promise<void> | undefined {
    const { held, socket } = this;
    const bytes = textBytes(text);
    held.add(bytes);
    this.writtenAt.push(performance.now());
    this.deadline ??= this.checkIn(Math.min(this.timeoutMs, EVICTABLE_LAG_MS));
    socket.send(text, () => {
      this.writtenAt.shift();
      this.release(bytes);
    });
    if (held.bytes === 0 || (held.bytes < BACKLOG_BYTES && (socket.bufferedAmount === 0 || held.account.hasRoom())))
      return undefined;
    return new Promise((resolve) => {
      this.onDrained = resolve;
    });
  }

  private release(bytes: number): void {
    this.held.release(bytes);
    if (this.held.bytes > 0) return;
    this.onDrained?.();
    this.onDrained = undefined;
  }

  /** The timer outlives the frame that set it, so that a busy stream does not pay for one with each frame. */
  private checkIn(delayMs: number): NodeJS.Timeout {
    return setTimeout(() => {
      const now = performance.now();
      const lag = now - (this.writtenAt[0] ?? now);
      const { account } = this.held;
      this.deadline = undefined;
      if (lag >= EVICTABLE_LAG_MS && account.budget.awaited.has(account)) this.evict();
      else if (lag >= this.timeoutMs) this.onTooSlow();
      else if (this.writtenAt.length > 0)
        this.deadline = this.checkIn(Math.min(this.timeoutMs - lag, EVICTABLE_LAG_MS));
    }, delayMs).unref();
  }

  private evict(): void {
    this.held.account.budget.countRefusal();
    this.onTooSlow();
    // A closing handshake would wait behind the unsent frames, and keep them in memory.
    this.socket.terminate();
    this.forget();
  }

  private forget(): void {
    clearTimeout(this.deadline);
    this.held.close();
    this.release(0);
  }
}
