import { type Backoff, backoffMs } from '../../sdk/backoff.js';
import { parsedBytes } from '../common/heap-bytes.js';
import { invariant } from '../common/invariant.js';
import type { Hold } from '../common/memory-budget.js';
import { PUBLISHER, type Receiver } from '../contracts/inbox.js';
import type { Perform } from './effects.js';
import type { OutboxItem } from './format.js';
import type { ShardScope } from './scope.js';

/** Unconfirmed messages on their way to one receiver. */
const MAX_IN_FLIGHT = 512;
const RESENDS: Backoff = { firstMs: 2000, longestMs: 8000 };

/** Stored data names a lane by a number: its shard's, or this one. */
const PUBLISHER_LANE = -1;
export const toStoredLane = (receiver: Receiver): number => (receiver === PUBLISHER ? PUBLISHER_LANE : receiver);
export const toReceiver = (lane: number): Receiver => (lane === PUBLISHER_LANE ? PUBLISHER : lane);

/** A shard's messages for one receiver. They are numbered, and sent until the receiver has confirmed them. */
export class OutboxLane {
  /** Not yet confirmed, numbered consecutively up to `last`. */
  readonly pending: OutboxItem[] = [];
  bytes = 0;
  /** The size of each pending message, as JSON and in memory. */
  private readonly sizes: { bytes: number; heapBytes: number }[] = [];
  private committed: number;
  private sent: number;
  private resends = 0;
  private cancelResend: (() => void) | undefined;

  /** The messages through `confirmed` need no sending. */
  constructor(
    private readonly scope: ShardScope,
    private readonly perform: Perform,
    private readonly hold: Hold,
    readonly receiver: Receiver,
    private confirmed = 0,
  ) {
    this.committed = confirmed;
    this.sent = confirmed;
  }

  get last(): number {
    return this.confirmed + this.pending.length;
  }

  add(item: OutboxItem, bytes: number): void {
    const facts = { receiver: this.receiver, number: item.via.number, last: this.last };
    invariant(facts.number === facts.last + 1, "a lane's numbers are consecutive", facts);
    this.pending.push(item);
    const heapBytes = parsedBytes(item, bytes);
    this.sizes.push({ bytes, heapBytes });
    this.hold.add(heapBytes);
    this.bytes += bytes;
  }

  /** The messages through `number` are durable, and may leave. */
  commit(number: number): void {
    this.committed = number;
    this.transmit();
  }

  confirm(number: number): void {
    if (number <= this.confirmed || number > this.committed) return;
    const count = number - this.confirmed;
    for (const { bytes, heapBytes } of this.sizes.splice(0, count)) {
      this.bytes -= bytes;
      this.hold.release(heapBytes);
    }
    this.pending.splice(0, count);
    this.confirmed = number;
    this.sent = Math.max(this.sent, number);
    this.resends = 0;
    this.cancelResend?.();
    this.cancelResend = undefined;
    this.transmit();
  }

  private transmit(): void {
    const { confirmed, receiver } = this;
    for (const item of this.pending.slice(this.sent - confirmed, Math.min(this.committed - confirmed, MAX_IN_FLIGHT))) {
      this.sent = item.via.number;
      if ('notice' in item) this.perform({ kind: 'publish', number: this.sent, notice: item.notice });
      else if (receiver !== PUBLISHER) this.perform({ kind: 'send', receiver, envelope: item });
    }
    if (this.sent === this.confirmed) return;
    this.cancelResend ??= this.scope.after(backoffMs(RESENDS, this.resends + 1), () => {
      this.cancelResend = undefined;
      this.resends++;
      this.sent = this.confirmed;
      this.transmit();
    });
  }
}
