import { type Account, Hold, SMALL_BYTES } from './memory-budget.js';

/** A frame becomes values, their text in a history, and a record of the log. */
const HEAP_BYTES_PER_FRAME_BYTE = 3;

export interface Pausable {
  pause(): void;
  resume(): void;
}

/**
 * Hands on a socket's frames, in order, as there is room for the changes that they bring. Until then they wait outside
 * the heap, and the socket is not read. A large frame first waits for room in the `gates`, which it will also add to.
 * Those must free up without any frame of this socket.
 */
export class PacedReader {
  private readonly frames: Buffer[] = [];
  private waiting: Hold | undefined;
  private isClosed = false;

  constructor(
    private readonly socket: Pausable,
    private readonly changes: Account,
    private readonly gates: Account[],
    private readonly receive: (frame: Buffer) => void,
  ) {}

  get isPaused(): boolean {
    return this.frames.length > 0;
  }

  add(frame: Buffer): void {
    if (this.isClosed) return;
    if (!this.isPaused && frame.length <= SMALL_BYTES && this.changes.admits(true)) {
      this.receive(frame);
    } else if (this.frames.push(frame) === 1) {
      void this.drain();
    } else {
      // Again, in case someone else has resumed it.
      this.socket.pause();
    }
  }

  close(): void {
    this.isClosed = true;
    this.waiting?.close();
  }

  private async drain(): Promise<void> {
    let hasPaused = false;
    for (let frame = this.frames[0]; frame; frame = this.frames[0]) {
      const isSmall = frame.length <= SMALL_BYTES;
      const holds = [...(isSmall ? [] : this.gates), this.changes].map((account) => new Hold(account));
      for (const hold of holds) {
        const bytes = hold.account === this.changes ? HEAP_BYTES_PER_FRAME_BYTE * frame.length : 0;
        const wait = this.isClosed ? undefined : hold.take(bytes, isSmall);
        if (!wait) continue;
        this.waiting = hold;
        this.socket.pause();
        hasPaused = true;
        await wait;
      }
      if (!this.isClosed) this.receive(frame);
      this.frames.shift();
      // By then its messages have reached whatever counts them from there on.
      setImmediate(() => {
        for (const hold of holds) hold.close();
      });
    }
    if (hasPaused) this.socket.resume();
  }
}
