/** The longest that a lazy message waits for another to share a frame with. */
export const LAZY_DELAY_MS = 5;

// After the promise callbacks of this turn, so that all who were woken by one frame share the next. Browsers have no
// `setImmediate`, and delay `setTimeout` by up to a second in a hidden tab.
const afterThisTurn: (action: () => void) => void = globalThis.setImmediate ?? ((action) => queueMicrotask(action));

/** The frame of every socket. `messages` is their JSON, joined by commas. */
export const frameOf = (version: number, messages: string) => `{"v":${version},"messages":[${messages}]}`;

export interface FrameWriterOptions {
  version: number;
  /** A frame leaves once it holds this much JSON. A larger message has a frame to itself, and is never split. */
  frameCharacters: number;
  write(frame: string): void;
}

/** Packs messages, given as JSON, into frames, in order. The messages of one turn of the event loop share a frame. */
export class FrameWriter {
  private pending = '';
  private isScheduled = false;
  private lazyTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly options: FrameWriterOptions) {}

  send(json: string): void {
    this.add(json);
    if (this.pending === '' || this.isScheduled) return;
    this.isScheduled = true;
    afterThisTurn(this.endTurn);
  }

  /** For a message that nobody waits for. It leaves with the next frame, or alone after `LAZY_DELAY_MS`. */
  sendLazily(json: string): void {
    this.add(json);
    if (this.pending !== '' && !this.isScheduled) this.lazyTimer ??= setTimeout(this.flush, LAZY_DELAY_MS);
  }

  /** Sends what is waiting now, lazy messages included. */
  readonly flush = (): void => {
    const { pending, options } = this;
    if (pending === '') return;
    this.pending = '';
    clearTimeout(this.lazyTimer);
    this.lazyTimer = undefined;
    options.write(frameOf(options.version, pending));
  };

  private readonly endTurn = (): void => {
    this.isScheduled = false;
    this.flush();
  };

  private add(json: string): void {
    const { frameCharacters } = this.options;
    if (json.length >= frameCharacters) this.flush();
    this.pending = this.pending === '' ? json : `${this.pending},${json}`;
    if (this.pending.length >= frameCharacters) this.flush();
  }
}
