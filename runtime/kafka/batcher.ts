import { type Backoff, backoffMs } from '../../sdk/backoff.js';
import type { Clock } from '../common/clock.js';
import { getOrAdd } from '../common/maps.js';
import { waitAtMost } from '../common/pacing.js';

export const BATCH_BYTES = 1024 * 1024;
export const QUEUE_BYTES = 64 * 1024 * 1024;
const RETRY_BACKOFF: Backoff = { firstMs: 50, longestMs: 500 };
/** Fewer failures in a row are routine, as when a leader moves. */
export const FAILURES_BEFORE_TROUBLE = 3;
/** In place of a batch's error: nothing has failed, but its route has changed. */
export const SEND_AGAIN = Symbol('send again');

export interface Batch<Item> {
  partition: number;
  items: Item[];
}

export interface BatcherOptions<Item> {
  clock: Clock;
  /** Partitions with the same route share sends. */
  routeOf(partition: number): string;
  /** Gives each batch's error, or undefined for one that was written. It never rejects. */
  send(batches: Batch<Item>[]): Promise<unknown[]>;
  /** Whether one of the items is to blame, so that sending it again cannot help. */
  isRejection(error: unknown): boolean;
  /** Whether no item at all can pass for now, and waiting is not worth it. The whole batch is then rejected. */
  isHopeless?(error: unknown): boolean;
  /** Called when a first partition is in trouble, and without one when none is left. */
  onHealth(partition?: number): void;
}

interface Entry<Item> {
  item: Item;
  bytes: number;
  done: ((rejection?: unknown) => void) | undefined;
}

interface Queue<Item> {
  partition: number;
  entries: Entry<Item>[];
  bytes: number;
  /** Its front is being sent, or waits to be sent again. */
  busy: boolean;
  failures: number;
  /** How many items at the front go one by one, to find the one that was rejected. */
  toSendSingly: number;
  cancelRetry?: () => void;
}

interface Send<Item> {
  batches: Batch<Item>[];
  bytes: number;
}

/**
 * Sends each partition's items in order, with one send at a time for each route: what arrives meanwhile forms the next.
 * A failed batch is sent again until it passes, so an item may be written twice, but its first copy never follows that of
 * a later item. A partition that fails or is slow holds up none on another route.
 */
export class Batcher<Item> {
  /** Only those with items, the longest waiting first. */
  private readonly queues = new Map<number, Queue<Item>>();
  private readonly busyRoutes = new Set<string>();
  private readonly troubles = new Map<number, unknown>();
  private bytes = 0;
  private isSendDue = false;
  private onSettled: (() => void) | undefined;
  private closed = false;

  constructor(private readonly options: BatcherOptions<Item>) {}

  /** Callers check this before they take on new work. A stuck partition cannot use up the share of another. */
  isFull(partition: number, partitionCount: number): boolean {
    return this.bytes >= QUEUE_BYTES && (this.queues.get(partition)?.bytes ?? 0) >= QUEUE_BYTES / partitionCount;
  }

  has(partition: number): boolean {
    return this.queues.has(partition);
  }

  /** Why the partition's sends keep failing, until one succeeds. */
  troubleOf(partition: number): unknown {
    return this.troubles.get(partition);
  }

  add(partition: number, item: Item, bytes: number, done?: (rejection?: unknown) => void): void {
    if (this.closed) return;
    let queue = this.queues.get(partition);
    if (!queue) {
      queue = { partition, entries: [], bytes: 0, busy: false, failures: 0, toSendSingly: 0 };
      this.queues.set(partition, queue);
    }
    queue.entries.push({ item, bytes, done });
    queue.bytes += bytes;
    this.bytes += bytes;
    this.schedule();
  }

  /** Gives the partitions that are not in trouble `timeoutMs` to empty, and drops the rest. */
  async close(timeoutMs: number): Promise<void> {
    if (this.queues.size > this.troubles.size) {
      await waitAtMost(this.options.clock, timeoutMs, (done) => {
        this.onSettled = done;
      });
    }
    this.closed = true;
    for (const queue of this.queues.values()) queue.cancelRetry?.();
    this.queues.clear();
  }

  private schedule(): void {
    if (this.isSendDue) return;
    this.isSendDue = true;
    this.options.clock.defer(() => {
      this.isSendDue = false;
      const sends = new Map<string, Send<Item>>();
      for (const queue of this.queues.values()) {
        if (queue.busy) continue;
        const route = this.options.routeOf(queue.partition);
        if (this.busyRoutes.has(route)) continue;
        const send = getOrAdd(sends, route, () => ({ batches: [], bytes: 0 }));
        this.fill(send, queue);
      }
      for (const [route, { batches }] of sends) void this.send(route, batches);
    });
  }

  private fill(send: Send<Item>, queue: Queue<Item>): void {
    const items: Item[] = [];
    for (const { item, bytes } of queue.entries) {
      if (send.bytes > 0 && send.bytes + bytes > BATCH_BYTES) break;
      items.push(item);
      send.bytes += bytes;
      if (queue.toSendSingly > 0) break;
    }
    if (items.length === 0) return;
    queue.busy = true;
    send.batches.push({ partition: queue.partition, items });
  }

  private async send(route: string, batches: Batch<Item>[]): Promise<void> {
    this.busyRoutes.add(route);
    const errors = await this.options.send(batches);
    this.busyRoutes.delete(route);
    if (this.closed) return;
    for (const [index, { partition, items }] of batches.entries()) {
      this.settle(this.queues.get(partition) as Queue<Item>, items.length, errors[index]);
    }
    if (this.queues.size === this.troubles.size) this.onSettled?.();
    if (this.queues.size > 0) this.schedule();
  }

  private settle(queue: Queue<Item>, count: number, error: unknown): void {
    const { isHopeless, isRejection } = this.options;
    if (error === SEND_AGAIN) queue.busy = false;
    else if (error === undefined || isHopeless?.(error)) this.finish(queue, count, error);
    else if (!isRejection(error)) this.retryLater(queue, error);
    else if (count === 1) this.finish(queue, count, error);
    else Object.assign(queue, { toSendSingly: count, busy: false });
  }

  private finish(queue: Queue<Item>, count: number, rejection: unknown): void {
    const { partition, entries } = queue;
    if (this.troubles.delete(partition) && this.troubles.size === 0) this.options.onHealth();
    queue.busy = false;
    queue.failures = 0;
    if (queue.toSendSingly > 0) queue.toSendSingly--;
    const finished = entries.splice(0, count);
    this.queues.delete(partition);
    if (entries.length > 0) this.queues.set(partition, queue);
    for (const { bytes, done } of finished) {
      queue.bytes -= bytes;
      this.bytes -= bytes;
      done?.(rejection);
    }
  }

  private retryLater(queue: Queue<Item>, error: unknown): void {
    const { clock, onHealth } = this.options;
    if (++queue.failures >= FAILURES_BEFORE_TROUBLE) {
      const isFirst = this.troubles.size === 0;
      this.troubles.set(queue.partition, error);
      if (isFirst) onHealth(queue.partition);
    }
    queue.cancelRetry = clock.after(backoffMs(RETRY_BACKOFF, queue.failures), () => {
      queue.busy = false;
      this.schedule();
    });
  }
}
