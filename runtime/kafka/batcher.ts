import { type Backoff, backoffMs } from '../../sdk/backoff.js';
import type { Clock } from '../common/clock.js';
import { waitAtMost } from '../common/pacing.js';

export const BATCH_BYTES = 1024 * 1024;
/** kafkajs groups a send's records in quadratic time. */
export const BATCH_RECORDS = 1024;
export const QUEUE_BYTES = 64 * 1024 * 1024;
const RETRY_BACKOFF: Backoff = { firstMs: 50, longestMs: 1000 };

export interface BatcherOptions<Item> {
  clock: Clock;
  send(items: Item[]): Promise<unknown>;
  /** Whether one of the items is to blame, so that sending it again cannot help. */
  isRejection(error: unknown): boolean;
  /** Whether no item at all can pass for now, and waiting is not worth it. The whole batch is then rejected. */
  isHopeless?(error: unknown): boolean;
  /** Called when sends begin to fail, and without an error when they work again. */
  onHealth(error?: unknown): void;
}

interface Entry<Item> {
  item: Item;
  bytes: number;
  done: ((rejection?: unknown) => void) | undefined;
}

/**
 * Sends items in order, one batch at a time: what arrives meanwhile forms the next. A failed batch is sent again until
 * it passes, so an item may be written twice, but its first copy never follows that of a later item.
 */
export class Batcher<Item> {
  /** Why the last send failed, until one succeeds. */
  failure: unknown;
  private queue: Entry<Item>[] = [];
  private bytes = 0;
  private busy = false;
  private failures = 0;
  /** How many items at the front go one by one, to find the one that was rejected. */
  private toSendSingly = 0;
  private cancelRetry: (() => void) | undefined;
  private onEmpty: (() => void) | undefined;
  private closed = false;

  constructor(private readonly options: BatcherOptions<Item>) {}

  /** Callers check this before they take on new work. */
  get full(): boolean {
    return this.bytes >= QUEUE_BYTES;
  }

  add(item: Item, bytes: number, done?: (rejection?: unknown) => void): void {
    if (this.closed) return;
    this.queue.push({ item, bytes, done });
    this.bytes += bytes;
    this.schedule();
  }

  /** Gives the queue `timeoutMs` to empty, and drops the rest. */
  async close(timeoutMs: number): Promise<void> {
    if (this.queue.length > 0 && this.failure === undefined) {
      await waitAtMost(this.options.clock, timeoutMs, (done) => {
        this.onEmpty = done;
      });
    }
    this.closed = true;
    this.queue = [];
    this.cancelRetry?.();
  }

  private schedule(): void {
    if (this.busy) return;
    this.busy = true;
    this.options.clock.defer(() => void this.sendNext());
  }

  private async sendNext(): Promise<void> {
    if (this.closed) return;
    const items = this.nextBatch();
    let rejection: unknown;
    try {
      await this.options.send(items);
    } catch (error) {
      if (this.closed) return;
      if (this.options.isHopeless?.(error)) return this.finish(items.length, error);
      if (!this.options.isRejection(error)) return this.retryAfter(error);
      if (items.length > 1) {
        this.toSendSingly = items.length;
        return this.sendNext();
      }
      rejection = error;
    }
    this.finish(items.length, rejection);
  }

  private nextBatch(): Item[] {
    const most = this.toSendSingly > 0 ? 1 : BATCH_RECORDS;
    const items: Item[] = [];
    let total = 0;
    for (const { item, bytes } of this.queue) {
      total += bytes;
      if (items.length === most || (items.length > 0 && total > BATCH_BYTES)) break;
      items.push(item);
    }
    return items;
  }

  private finish(count: number, rejection: unknown): void {
    if (this.failure !== undefined && rejection === undefined) this.options.onHealth();
    this.failure = undefined;
    this.failures = 0;
    if (this.toSendSingly > 0) this.toSendSingly--;
    for (const { bytes, done } of this.queue.splice(0, count)) {
      this.bytes -= bytes;
      done?.(rejection);
    }
    this.busy = false;
    if (this.queue.length > 0) this.schedule();
    else this.onEmpty?.();
  }

  private retryAfter(error: unknown): void {
    if (this.failure === undefined) this.options.onHealth(error);
    this.failure = error;
    this.cancelRetry = this.options.clock.after(backoffMs(RETRY_BACKOFF, ++this.failures), () => void this.sendNext());
  }
}
