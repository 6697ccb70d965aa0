import type { Endpoint } from '../../common-options.js';

export interface HttpRequest {
  method: string;
  /** The path and query, under the endpoint's URL. */
  target: string;
  headers: Record<string, string>;
  body: string | undefined;
  signal: AbortSignal;
}

export interface HttpAnswer {
  status: number;
  retryAfter: string | undefined;
  body: string;
}

export interface SocketEvents {
  open(): void;
  message(text: string): void;
  pong(): void;
  /** The upgrade got an ordinary answer. Browsers report only `close`. */
  refused(answer: HttpAnswer): void;
  /** May come more than once. */
  close(reason: string | Error): void;
}

export interface RawSocket {
  /** Bytes are UTF-8, and go as text too. */
  send(text: string | Uint8Array): void;
  close(): void;
  /** Node only. */
  ping?(): void;
  /** Node only: whether the socket keeps the process alive. */
  hold?(held: boolean): void;
}

/** What differs between Node and browsers. */
export interface Platform {
  /** Rejects with a `ConnectionFault`. */
  request(request: HttpRequest): Promise<HttpAnswer>;
  /** Reports no event before its promise has resolved. */
  connect(target: string, events: SocketEvents): Promise<RawSocket>;
  close(): void;
}

export const toSocketUrl = ({ url }: Endpoint, target: string): string => `ws${url.slice('http'.length)}${target}`;
