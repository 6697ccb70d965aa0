import type { WebSocket } from 'ws';
import { Refusal } from '../../../sdk/protocol/problem.js';
import { Hold, SMALL_BYTES, TOO_MANY_FRAMES } from '../capacity.js';
import { EVICTABLE_LAG_MS, type WatchBudget, type Watcher } from './watch-budget.js';

/** Past this many unsent bytes, the stream is not read further until the watcher has caught up. */
const BACKLOG_BYTES = 1024 * 1024;

export const TOO_SLOW = new Refusal({
  code: 'OVERLOADED',
  message: 'The watcher does not read its frames. Resume from the last cursor.',
});

/** Sends a watcher's frames, and counts those that it has not taken yet against the watchers' budget. */
export class StreamWriter implements Watcher {
  private readonly held: Hold;
  /** When each unsent frame was written, the oldest first. */
  private readonly writtenAt: number[] = [];
  private deadline: NodeJS.Timeout | undefined;
  private onDrained: (() => void) | undefined;

  /** `onTooSlow` is called when a frame stays unsent for `timeoutMs`, and before an eviction. */
  constructor(
    private readonly socket: WebSocket,
    private readonly budget: WatchBudget,
    private readonly timeoutMs: number,
    private readonly onTooSlow: () => void,
  ) {
    this.held = new Hold(budget);
    budget.watchers.add(this);
    socket.once('close', () => this.forget());
  }

  /**
   * Gives a promise if the next frame must wait for it. Refuses if the node has no room, and the watcher then resumes
   * from its cursor.
   */
  send(text: string): Promise<void> | undefined {
    const { length } = text;
    const now = performance.now();
    if (!this.tryHold(length)) {
      const hasRoom = this.lag(now) < EVICTABLE_LAG_MS && this.budget.makeRoom(now, () => this.tryHold(length));
      if (!hasRoom) throw TOO_MANY_FRAMES;
    }
    this.writtenAt.push(now);
    this.deadline ??= this.checkIn(this.timeoutMs);
    this.socket.send(text, () => {
      this.writtenAt.shift();
      this.release(length);
    });
    if (this.held.bytes < BACKLOG_BYTES) return undefined;
    return new Promise((resolve) => {
      this.onDrained = resolve;
    });
  }

  lag(now: number): number {
    return now - (this.writtenAt[0] ?? now);
  }

  evict(): void {
    this.onTooSlow();
    // A closing handshake would wait behind the unsent frames, and keep them in memory.
    this.socket.terminate();
    this.forget();
  }

  private tryHold(length: number): boolean {
    // Bytes that the operating system has already taken are no reason to refuse a small frame.
    return this.held.tryAdd(length, this.socket.bufferedAmount + length <= SMALL_BYTES);
  }

  private release(bytes: number): void {
    this.held.release(bytes);
    if (this.held.bytes > 0) return;
    this.onDrained?.();
    this.onDrained = undefined;
  }

  /** The timer outlives the frame that set it, so that a busy stream does not pay for one with each frame. */
  private checkIn(delay: number): NodeJS.Timeout {
    return setTimeout(() => {
      const left = this.timeoutMs - this.lag(performance.now());
      if (left <= 0) this.onTooSlow();
      else this.deadline = this.writtenAt.length > 0 ? this.checkIn(left) : undefined;
    }, delay).unref();
  }

  private forget(): void {
    clearTimeout(this.deadline);
    this.budget.watchers.delete(this);
    this.release(this.held.bytes);
  }
}
