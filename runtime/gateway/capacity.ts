import { Refusal } from '../../sdk/protocol/problem.js';
import { overloaded } from '../common/overloaded.js';

/** How much one gateway takes on at once. Past any of these it answers `OVERLOADED`. */
export interface Capacity {
  /** Calls without an answer yet, waits included. One call socket may have half of them. */
  calls: number;
  /** Bytes of requests that are being read or served, and of unsent answers. Watchers' frames have as many again. */
  bytesInFlight: number;
  /** WebSockets of every kind. */
  sockets: number;
}

export const DEFAULT_CAPACITY: Readonly<Capacity> = { calls: 50_000, bytesInFlight: 64 * 1024 * 1024, sockets: 10_000 };

/** Up to this size a request or answer may use the reserve, so that large ones cannot crowd it out. */
export const SMALL_BYTES = 16 * 1024;

export const TOO_MANY_CALLS = overloaded('This node has as many calls in flight as it takes.');
export const TOO_MANY_ON_SOCKET = overloaded('This socket has as many calls in flight as one may.');
export const TOO_MANY_BYTES = overloaded('This node holds as many bytes of requests and answers as it takes.');
export const TOO_MANY_FRAMES = overloaded("This node holds as many bytes of watchers' frames as it takes.");
export const TOO_MANY_SOCKETS = overloaded('This node has as many WebSockets as it takes.');

const ANSWER_DROPPED = new Refusal({
  code: 'UNAVAILABLE',
  message: 'There was no room for the answer. Send the request again, with the same request id, to get it.',
});

/** `OVERLOADED` promises that nothing was done, which by now is true only of a read. */
export const noRoomForAnswer = (method: string) => (method === 'GET' ? TOO_MANY_BYTES : ANSWER_DROPPED);

/** The bytes in flight. Beyond its limit it has a reserve of as much again. */
export class ByteBudget {
  held = 0;

  constructor(readonly limit: number) {}
}

/** One request's or socket's part of the budget. */
export class Hold {
  bytes = 0;

  constructor(private readonly budget: ByteBudget) {}

  /** Only what others hold counts against the limit, so even the largest request passes once the node is idle. */
  tryAdd(bytes: number, mayUseReserve = this.bytes + bytes <= SMALL_BYTES): boolean {
    const { held, limit } = this.budget;
    if (held - this.bytes >= (mayUseReserve ? 2 * limit : limit)) return false;
    this.add(bytes);
    return true;
  }

  add(bytes: number): void {
    this.bytes += bytes;
    this.budget.held += bytes;
  }

  release(bytes = this.bytes): void {
    this.add(-Math.min(bytes, this.bytes));
  }
}
