import { after, backoffMs } from '../sdk/client/toolkit.js';
import { backoffUpTo } from './delays.js';

const RETRY_BACKOFF = backoffUpTo(30_000);

/** When to handle a key again: after a backoff, after so many milliseconds, or only when it is added. */
export type Requeue = 'retry' | number | undefined;

const namespaceOf = (key: string) => key.slice(0, key.indexOf('/') + 1);

/**
 * Handles each namespace's keys in order of arrival, and never one key twice at a time. However often a key is added
 * while it waits or is handled, it gets one more turn. Namespaces take turns, and one with nothing under way may go
 * beyond `concurrency`, up to twice that, so that a slow one does not stop the others.
 */
export class WorkQueue {
  /** By namespace. The one whose turn is next comes first. */
  private readonly waiting = new Map<string, Set<string>>();
  private readonly running = new Map<string, { done: Promise<void>; again: boolean }>();
  private readonly timers = new Map<string, { dueAt: number; cancel(): void }>();
  private readonly failures = new Map<string, number>();
  private stopped = false;

  /** A rejection of `handle` counts as `'retry'`. */
  constructor(
    private readonly concurrency: number,
    private readonly handle: (key: string) => Promise<Requeue>,
  ) {}

  /** Keys that are due or being handled. */
  get depth(): number {
    return [...this.waiting.values()].reduce((sum, keys) => sum + keys.size, this.running.size);
  }

  add(key: string): void {
    if (this.stopped) return;
    const turn = this.running.get(key);
    if (turn) turn.again = true;
    else this.enqueue(key);
    this.fill();
  }

  /** The earliest time asked for wins, and any turn before it takes its place. */
  addAfter(key: string, delay: number): void {
    const dueAt = performance.now() + delay;
    if (this.stopped || dueAt >= (this.timers.get(key)?.dueAt ?? Number.POSITIVE_INFINITY)) return;
    this.clearTimer(key);
    const cancel = after(delay, () => {
      this.timers.delete(key);
      this.add(key);
    });
    this.timers.set(key, { dueAt, cancel });
  }

  /** Drops what waits, and resolves when nothing is being handled. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.waiting.clear();
    for (const key of this.timers.keys()) this.clearTimer(key);
    await Promise.all([...this.running.values()].map(({ done }) => done));
  }

  private enqueue(key: string): void {
    const namespace = namespaceOf(key);
    this.waiting.set(namespace, (this.waiting.get(namespace) ?? new Set<string>()).add(key));
  }

  private mayBegin(namespace: string): boolean {
    if (this.running.size < this.concurrency) return true;
    for (const key of this.running.keys()) if (namespaceOf(key) === namespace) return false;
    return true;
  }

  private fill(): void {
    // A namespace that is put back at the end comes up again in this same loop.
    for (const [namespace, keys] of this.waiting) {
      if (this.running.size >= 2 * this.concurrency) return;
      const [key] = keys;
      if (key === undefined || !this.mayBegin(namespace)) continue;
      keys.delete(key);
      this.waiting.delete(namespace);
      if (keys.size > 0) this.waiting.set(namespace, keys);
      this.clearTimer(key);
      const done = Promise.resolve(key)
        .then(this.handle)
        .catch(() => 'retry' as const)
        .then((requeue) => this.finish(key, requeue));
      this.running.set(key, { done, again: false });
    }
  }

  private finish(key: string, requeue: Requeue): void {
    if (this.running.get(key)?.again && !this.stopped) this.enqueue(key);
    this.running.delete(key);
    if (requeue === 'retry') {
      const failures = (this.failures.get(key) ?? 0) + 1;
      this.failures.set(key, failures);
      this.addAfter(key, backoffMs(RETRY_BACKOFF, failures));
    } else {
      this.failures.delete(key);
      if (requeue !== undefined) this.addAfter(key, requeue);
    }
    this.fill();
  }

  private clearTimer(key: string): void {
    this.timers.get(key)?.cancel();
    this.timers.delete(key);
  }
}
