import { Refusal } from '../../protocol/problem.js';
import { foreignRefusal, parseObject, problemIn } from './answers.js';
import type { Platform, RawSocket, SocketEvents } from './platform.js';
import { ConnectionFault, LONG_POLL_MS } from './transport.js';

const CHECKS_PER_TIMEOUT = 3;
const LONGEST_CHECK_INTERVAL_MS = 3_600_000;

export interface JsonSocketOptions {
  url: string;
  platform: () => Promise<Platform>;
  /** How long the other side may stay silent. */
  timeout: number;
}

export interface JsonSocketEvents {
  open?(): void;
  frame(frame: Record<string, unknown>, characters: number): void;
  /** Comes once, and not after `close`. */
  lost(refusal: Refusal): void;
}

/** A WebSocket of JSON objects that notices when the other side has gone silent. */
export class JsonSocket {
  isOpen = false;
  private socket: RawSocket | undefined;
  private ended = false;
  private quietFor = 0;
  private readonly silenceCheck: ReturnType<typeof setInterval>;

  constructor(
    private readonly options: JsonSocketOptions,
    target: string,
    private readonly events: JsonSocketEvents,
  ) {
    const interval = Math.min(Math.ceil(options.timeout / CHECKS_PER_TIMEOUT), LONGEST_CHECK_INTERVAL_MS);
    this.silenceCheck = setInterval(() => this.check(interval), interval);
    this.silenceCheck.unref?.();
    this.connect(target).catch((error: Error) => this.lose(new ConnectionFault('unsent', error)));
  }

  send(text: string | Uint8Array): void {
    this.socket?.send(text);
  }

  /** Whether this socket keeps the process alive. */
  hold(held: boolean): void {
    this.socket?.hold?.(held);
  }

  close(): void {
    if (this.ended) return;
    this.ended = true;
    this.isOpen = false;
    clearInterval(this.silenceCheck);
    this.socket?.close();
  }

  private async connect(target: string): Promise<void> {
    const platform = await this.options.platform();
    this.socket = await platform.connect(target, this.socketEvents());
    if (this.ended) this.socket.close();
  }

  private socketEvents(): SocketEvents {
    return {
      open: () => {
        if (this.ended) return;
        this.isOpen = true;
        this.quietFor = 0;
        this.events.open?.();
      },
      message: (text) => {
        if (this.ended) return;
        this.quietFor = 0;
        const frame = parseObject(text);
        if (frame) this.events.frame(frame, text.length);
        else this.lose(new ConnectionFault('broken', 'a WebSocket message was not a JSON object'));
      },
      pong: () => {
        this.quietFor = 0;
      },
      refused: (answer) => {
        const problem = problemIn(answer);
        this.lose(problem ? new Refusal(problem) : foreignRefusal(this.options.url, answer));
      },
      close: (reason) => this.lose(new ConnectionFault(this.isOpen ? 'broken' : 'unsent', reason)),
    };
  }

  // Counting checks, not the clock, keeps a pause of this process from looking like the other side's silence.
  private check(interval: number): void {
    // A browser cannot ping, so there a healthy socket is silent for as long as its calls wait.
    const allowed = this.options.timeout + (this.isOpen && !this.socket?.ping ? LONG_POLL_MS : 0);
    if (this.quietFor >= allowed) this.lose(new ConnectionFault('silent', `no answer within ${allowed} ms`));
    else if (this.isOpen) this.socket?.ping?.();
    this.quietFor += interval;
  }

  private lose(refusal: Refusal): void {
    if (this.ended) return;
    this.close();
    this.events.lost(refusal);
  }
}
